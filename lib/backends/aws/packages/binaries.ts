import { closeSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import type { PackageFile } from '../../../closures/packages/contents.ts';
import { ownPlatform, type Platform } from './platform.ts';

/** What a compiled file says of the platform that it needs. */
export interface Binary {
  readonly os: string;
  /** The rest is known of Linux's files alone. */
  readonly cpu?: string;
  readonly usesMusl?: boolean;
  /** The newest release whose symbols it uses. */
  readonly glibc?: string;
  readonly abi?: number;
}

const COMPILED_NAME = /\.(node|dylib|dll|exe|so(\.\d+)*)$/;
const OTHER_SYSTEMS: readonly (readonly [RegExp, string])[] = [
  [/^(c[ef]faedfe|cafebabe)/, 'darwin'],
  [/^4d5a/, 'win32'],
];
const ELF = { magic: '7f454c46', headerBytes: 64, class64: 2, freeBsd: 9, dynamicSymbols: 11 } as const;
const ELF_MACHINES: Readonly<Record<number, string>> = { 3: 'ia32', 40: 'arm', 62: 'x64', 183: 'arm64' };

type Read = (start: number, length: number) => Buffer;

function compareVersions(a: string, b: string): number {
  return a.localeCompare(b, 'en', { numeric: true });
}

/** The names of the symbols, versions and libraries that a 64-bit ELF file links by. */
function dynamicNames(header: Buffer, read: Read): string[] {
  const [entryBytes, count] = [header.readUInt16LE(58), header.readUInt16LE(60)];
  const table = read(Number(header.readBigUInt64LE(40)), entryBytes * count);
  if (entryBytes < ELF.headerBytes || table.length < entryBytes * count) return [];
  const sections = Array.from({ length: count }, (_, at) => table.subarray(at * entryBytes));
  const symbols = sections.find((section) => section.readUInt32LE(4) === ELF.dynamicSymbols);
  const strings = symbols && sections[symbols.readUInt32LE(40)];
  if (!strings) return [];
  return read(Number(strings.readBigUInt64LE(24)), Number(strings.readBigUInt64LE(32)))
    .toString('latin1')
    .split('\0');
}

function abiOf(path: string, names: readonly string[]): number | undefined {
  const stated = names.find((name) => name.startsWith('node_register_module_v'))?.match(/\d+$/)?.[0];
  if (stated) return Number(stated);
  if (!path.endsWith('.node') || !names.some((name) => name.startsWith('_ZN2v8'))) return undefined;
  // It calls V8 without saying which. Unless it is filed under one, it was built when it was installed here.
  return Number(/(?:abi|node-v?)(\d{2,3})\b/.exec(path)?.[1] ?? ownPlatform().abi);
}

function describe(path: string, read: Read): Binary | undefined {
  const header = read(0, ELF.headerBytes);
  const magic = header.toString('hex', 0, 4);
  if (magic !== ELF.magic || header.length < ELF.headerBytes) {
    const os = OTHER_SYSTEMS.find(([signature]) => signature.test(magic))?.[1];
    return os === undefined ? undefined : { os };
  }
  if (header[7] === ELF.freeBsd) return { os: 'freebsd' };
  const cpu = ELF_MACHINES[header.readUInt16LE(18)] ?? 'another processor';
  const names = header[4] === ELF.class64 && header[5] === 1 ? dynamicNames(header, read) : [];
  const releases = names.flatMap((name) => /^GLIBC_([\d.]+)$/.exec(name)?.[1] ?? []);
  const usesMusl = names.some((name) => /^libc\.(musl-.*|so)$/.test(name));
  return { os: 'linux', cpu, usesMusl, glibc: releases.sort(compareVersions).at(-1), abi: abiOf(path, names) };
}

/** Undefined for a file that is not compiled code. */
export function binaryIn(folder: string, { path, size, isExecutable }: PackageFile): Binary | undefined {
  if (!COMPILED_NAME.test(path) && !(isExecutable && !/\.\w+$/.test(path))) return undefined;
  const descriptor = openSync(join(folder, path), 'r');
  try {
    return describe(path, (start, length) => {
      const bytes = Buffer.alloc(Math.max(0, Math.min(length, size - start)));
      return bytes.length > 0 ? bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, start)) : bytes;
    });
  } finally {
    closeSync(descriptor);
  }
}

/** Whether it is for another system or processor altogether. */
export function isForeign({ os, cpu }: Binary, platform: Platform): boolean {
  return os !== platform.os || (cpu !== undefined && cpu !== platform.cpu);
}

/** Why it cannot run on a platform, in words that follow its name. */
export function misfitOf(binary: Binary, platform: Platform): string | undefined {
  const { os, cpu = '', usesMusl, glibc, abi } = binary;
  if (isForeign(binary, platform)) return `is built for ${os} ${cpu}`.trim();
  if (usesMusl && platform.glibc) return 'is built for musl';
  if (glibc && compareVersions(glibc, platform.glibc ?? '0') > 0) return `needs glibc ${glibc}`;
  if (abi !== undefined && abi !== platform.abi)
    return `is built for another release of Node (ABI ${abi}, not ${platform.abi})`;
  return undefined;
}
