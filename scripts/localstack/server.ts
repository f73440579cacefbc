import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { codeOf } from '../../lib/base/errors.ts';
import { installedPath } from '../../lib/base/installation.ts';
import { pythonWith } from '../python.ts';
import { Gateway } from './gateway/server.ts';

export const DEFAULT_PORT = 4566;
const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 5000;

export interface LocalStackOptions {
  /** 0 for any free one. */
  readonly port: number;
  log(line: string): void;
}

export interface LocalStack {
  readonly endpoint: string;
  readonly exited: Promise<unknown>;
  stop(): Promise<void>;
}

async function freePorts(count: number): Promise<number[]> {
  const probes = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(probes.map((probe) => once(probe, 'listening')));
  const ports = probes.map((probe) => (probe.address() as AddressInfo).port);
  await Promise.all(probes.map((probe) => once(probe.close(), 'close')));
  return ports;
}

/** Starts LocalStack on loopback, behind the gateway, without Docker, and with every call to the outside switched off. */
export async function startLocalStack(options: LocalStackOptions): Promise<LocalStack> {
  const here = installedPath('scripts', 'localstack');
  const python = pythonWith('LocalStack', join(here, 'requirements.txt'));
  const [innerPort, storePort] = await freePorts(2);
  const gateway = new Gateway(innerPort, storePort);
  const port = await gateway
    .listen(options.port)
    .catch(() => Promise.reject(new Error(`port ${options.port} is in use; is LocalStack running already?`)));
  const address = `127.0.0.1:${innerPort}`;
  const root = mkdtempSync(join(tmpdir(), 'kindling-localstack-'));
  const child = spawn(python, ['-m', 'localstack.runtime.main'], {
    cwd: root,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
    env: {
      PATH: process.env.PATH,
      HOME: root,
      PYTHONPATH: join(here, 'plugin'),
      PYTHONUNBUFFERED: '1',
      GATEWAY_LISTEN: address,
      LOCALSTACK_HOST: address,
      FILESYSTEM_ROOT: root,
      DISABLE_EVENTS: '1',
      SKIP_SSL_CERT_DOWNLOAD: '1',
      DNS_ADDRESS: '0',
      AWS_EC2_METADATA_DISABLED: 'true',
      LAMBDA_RUNTIME_EXECUTOR: 'host',
      LS_LOG: 'warning',
      KINDLING_NODE: process.execPath,
      KINDLING_DYNALITE: join(here, 'plugin', 'dynalite.mjs'),
      KINDLING_GATEWAY_PORT: String(port),
      DYNAMODB_LOCAL_PORT: String(storePort),
    },
  });
  // LocalStack has a process group of its own, so that dynalite and a stuck function cannot outlive it.
  const killGroup = (): void => {
    try {
      process.kill(-(child.pid as number), 'SIGKILL');
    } catch (error) {
      if (codeOf(error) !== 'ESRCH') throw error;
    }
  };
  process.once('exit', killGroup);
  const exited = once(child, 'exit').finally(() => {
    process.off('exit', killGroup);
    killGroup();
    gateway.close();
    rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  });
  const stop = async (): Promise<void> => {
    child.kill('SIGTERM');
    const timer = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT_MS);
    await exited.finally(() => clearTimeout(timer));
  };
  const recent: string[] = [];
  await new Promise<void>((resolve, reject) => {
    const fail = (): void => reject(new Error(`LocalStack did not start:\n${recent.join('\n')}`));
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        if (recent.push(line) > 30) recent.shift();
        options.log(line);
        if (line === 'Ready.') resolve();
      });
    }
    exited.then(fail, fail);
    setTimeout(fail, START_TIMEOUT_MS).unref();
  }).catch((error: unknown) => stop().then(() => Promise.reject(error)));
  return { endpoint: `http://127.0.0.1:${port}`, exited, stop };
}
