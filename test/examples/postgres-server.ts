import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';

const DEBIAN = '/usr/lib/postgresql';
const NOBODY = 65534;

/** The folder of PostgreSQL's programs, which Debian keeps off the PATH. */
export const postgresFolder = [
  ...process.env.PATH.split(delimiter),
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : []),
].find((folder) => ['initdb', 'postgres', 'psql'].every((name) => existsSync(join(folder, name))));

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A new server on loopback. `sql` gives the rows of a script's results as lines. */
export async function startPostgres() {
  const [data, port] = [mkdtempSync(join(tmpdir(), 'kindling-postgres-')), await freePort()];
  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) chownSync(data, NOBODY, NOBODY);
  const options = { ...user, cwd: data, env: { LC_ALL: 'C' } };
  const program = (name) => join(postgresFolder, name);
  execFileSync(program('initdb'), ['-D', data, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--no-sync'], options);
  const server = spawn(program('postgres'), ['-D', data, '-h', '127.0.0.1', '-p', `${port}`, '-k', '', '-F'], options);
  const exited = once(server, 'exit');
  await new Promise((resolve, reject) => {
    let log = '';
    server.stderr.on('data', (text) => {
      log += text;
      if (log.includes('ready to accept connections')) resolve();
    });
    exited.then(() => reject(new Error(`PostgreSQL did not start:\n${log}`)));
  });
  const url = `postgres://test@127.0.0.1:${port}/postgres`;
  return {
    url,
    sql: (input) => execFileSync(program('psql'), ['-XqAt', '-v', 'ON_ERROR_STOP=1', url], { input }).toString().trim(),
    async stop() {
      server.kill('SIGINT');
      await exited;
      rmSync(data, { recursive: true, force: true });
    },
  };
}
