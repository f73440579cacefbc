import { startCli } from '../support/run.ts';

/** Pipes lines to a shell. Each is its text, or that with what it should print on standard output. */
export async function piped(on, lines, args = [], options = {}) {
  const { child, ended } = startCli(['shell', '--on', on, '--quiet', ...args], options);
  const pairs = lines.map((line) => (Array.isArray(line) ? line : [line]));
  child.stdin.end(pairs.map(([text]) => text).join('\n'));
  return { ...(await ended), expected: pairs.flatMap(([, ...shown]) => shown.map((text) => `${text}\n`)).join('') };
}
