/** Standard output is for what was asked for, and standard error for everything else. */

export function print(line: string): void {
  process.stdout.write(`${line}\n`);
}

/** Resolves when standard output has taken what was written. A pipe's slow reader would otherwise leave it all in memory. */
export function drained(): Promise<void> {
  return new Promise((resolve) => process.stdout.write('', () => resolve()));
}

export function printJson(document: unknown): void {
  print(JSON.stringify(document));
}

export function note(line: string): void {
  process.stderr.write(`${line}\n`);
}
