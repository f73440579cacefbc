import { type Manifest, PLATFORM_NAME } from '../../../closures/packages/graph.ts';

/** What native code must have been built for. */
export interface Platform {
  readonly os: string;
  readonly cpu: string;
  readonly nodeMajor: number;
  /** The version of Node's C++ interface, which changes with every major release. Node-API add-ons do not depend on it. */
  readonly abi: number;
  /** Undefined on a system without it. */
  readonly glibc: string | undefined;
}

const CPU_NAMES: Readonly<Record<string, RegExp>> = { x64: /x64|x86[_-]64|amd64/, arm64: /arm64|aarch64/ };

/** The runtime `nodejs24.x`, on Amazon Linux 2023. */
export function lambdaPlatform(architecture: string | undefined): Platform {
  return { os: 'linux', cpu: architecture === 'arm64' ? 'arm64' : 'x64', nodeMajor: 24, abi: 137, glibc: '2.34' };
}

let own: Platform | undefined;

export function ownPlatform(): Platform {
  if (!own) {
    // Without this, the report looks up the host name of every open socket.
    const report = Object.assign(process.report, { excludeNetwork: true }).getReport();
    const { glibcVersionRuntime: glibc } = (report as { header: { glibcVersionRuntime?: string } }).header;
    const { node, modules } = process.versions;
    own = {
      os: process.platform,
      cpu: process.arch,
      nodeMajor: Number.parseInt(node, 10),
      abi: Number(modules),
      glibc,
    };
  }
  return own;
}

export function describePlatform({ os, cpu, nodeMajor, glibc }: Platform): string {
  return `Node ${nodeMajor} on ${os} ${cpu}${glibc ? ` with glibc ${glibc}` : ''}`;
}

/** By the rules of npm's `os`, `cpu` and `libc` fields. */
export function allowsPlatform({ os, cpu, libc }: Manifest, platform: Platform): boolean {
  const allows = (field: Manifest['os'], value: string): boolean => {
    const list = [field ?? []].flat();
    return (
      !list.includes(`!${value}`) && (list.includes(value) || list.every((each) => each === 'any' || each[0] === '!'))
    );
  };
  const ownLibc = platform.glibc ? 'glibc' : 'musl';
  return allows(os, platform.os) && allows(cpu, platform.cpu) && (platform.os !== 'linux' || allows(libc, ownLibc));
}

/** A package that is not installed has no manifest to ask, so its name must tell. */
export function isNamedFor(name: string, { os, cpu, glibc }: Platform): boolean {
  const hasLibc = os !== 'linux' || name.includes('musl') === (glibc === undefined);
  return PLATFORM_NAME.exec(name)?.[2] === os && (CPU_NAMES[cpu]?.test(name) ?? name.includes(cpu)) && hasLibc;
}
