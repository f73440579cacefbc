import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Backend } from '../backends/backend.ts';
import { codeOf, messageOf, show, UsageError } from '../base/errors.ts';
import { installedPath } from '../base/installation.ts';
import { costOf } from '../runs/cost.ts';
import { type RunRecord, wallMsOf } from '../runs/record.ts';
import type { RunOverview, RunUpdate } from './api.ts';

const DEFAULT_PORT = 4040;

/** Any other name means that a web site has pointed its own domain at this machine. The port may be a tunnel's. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

/** Every file that is served. No part of a request becomes a path. */
const FILES = new Map([
  ['/', { name: 'index.html', type: 'text/html' }],
  ['/page.js', { name: 'page.js', type: 'text/javascript' }],
  ['/page.css', { name: 'page.css', type: 'text/css' }],
  ['/icon.svg', { name: 'icon.svg', type: 'image/svg+xml' }],
]);

const HEADERS = {
  'Content-Security-Policy': "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
};

type Runs = Pick<Backend, 'list' | 'record' | 'events'>;

interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string | Uint8Array;
}

export interface UiServer {
  readonly url: string;
  close(): Promise<void>;
}

/** Serves the web page for a backend's runs on 127.0.0.1, and resolves once it listens. Port 0 takes any free one. */
export async function serveUi(backend: Runs, { port = DEFAULT_PORT }: { port?: number } = {}): Promise<UiServer> {
  if (!(Number.isInteger(port) && port >= 0 && port <= 65_535))
    throw new UsageError(`--port must be a whole number from 0 to 65535, not ${show(port)}`);
  const server = createServer(async (request, response) => {
    const { status, type, body } = await answer(backend, request).catch((error: unknown) =>
      text(error instanceof UsageError ? 404 : 500, messageOf(error)),
    );
    response.writeHead(status, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(body);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error: unknown) => {
    const problem = codeOf(error) === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${messageOf(error)})`;
    throw new UsageError(`port ${port} ${problem}; choose another with --port`);
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close(): Promise<void> {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function answer(backend: Runs, { method, url = '/', headers }: IncomingMessage): Promise<Reply> {
  if (!LOOPBACK_HOST.test(headers.host ?? '')) return text(403, 'open this page as 127.0.0.1 or localhost');
  if (method !== 'GET' && method !== 'HEAD') return text(405, 'this page only shows runs; use run-job to change them');
  const [path, query] = url.split('?');
  const file = FILES.get(path);
  if (file) return { status: 200, type: file.type, body: await readFile(installedPath('dist', 'ui', file.name)) };
  if (path === '/api/runs') return json((await backend.list()).map(overviewOf));
  const runId = /^\/api\/runs\/([\w-]+)$/.exec(path)?.[1];
  if (!runId) return text(404, 'there is no such page');
  const cursor = new URLSearchParams(query).get('cursor') ?? '0';
  if (!/^\d{1,15}$/.test(cursor)) return text(400, 'the cursor must be a whole number from an earlier reply');
  // The record is read first, so that the events of a run that has ended are complete.
  const run = overviewOf(await backend.record(runId));
  return json({ run, ...(await backend.events(runId, Number(cursor))) } satisfies RunUpdate);
}

function overviewOf(record: RunRecord): RunOverview {
  const { runId, job, status, startedAtMs, resumes, settings, progress, error } = record;
  return {
    runId,
    job,
    args: settings.args,
    status,
    startedAtMs,
    wallMs: wallMsOf(record, Date.now()),
    resumes,
    stages: progress.stages,
    tasks: progress.tasks,
    cost: costOf(progress.usage, settings.pricing),
    error,
  };
}

function text(status: number, body: string): Reply {
  return { status, type: 'text/plain', body };
}

function json(value: unknown): Reply {
  return { status: 200, type: 'application/json', body: JSON.stringify(value) };
}
