/**
 * Loops between rows and columns. Each shape of row gets a loop of its own, so that V8 sees one shape in it: it then
 * reads properties without a lookup, and makes objects as compact as a literal's. With one loop for all shapes,
 * `repartition` of bench/jobs/callbacks.ts takes 1.1 times the CPU time.
 */

const MAX_LOOPS = 1000;
const loops = new Map<string, unknown>();

/** `key` must settle what `body` gives. */
function loopFor<F>(key: string, parameters: readonly string[], body: () => string): F {
  if (!loops.has(key)) {
    if (loops.size >= MAX_LOOPS) loops.clear();
    loops.set(key, new Function(...parameters, body()));
  }
  return loops.get(key) as F;
}

/** Builds `count` values from an expression in `i` and the columns `c0`, `c1`… */
export function build(expression: string, count: number, columns: readonly ArrayLike<unknown>[]): unknown[] {
  const loop = loopFor<(count: number, ...columns: ArrayLike<unknown>[]) => unknown[]>(
    expression,
    ['count', ...columns.map((_, at) => `c${at}`)],
    () => `const rows = []; for (let i = 0; i < count; i++) rows.push(${expression}); return rows;`,
  );
  return loop(count, ...columns);
}

/** A column for each name, if all the values are plain objects with just these properties, in this order. */
export function split(values: readonly unknown[], names: readonly string[]): unknown[][] | undefined {
  const body = (): string => `
    ${names.map((_, at) => `const c${at} = new Array(values.length);`).join(' ')}
    for (let i = 0; i < values.length; i++) {
      const row = values[i];
      if (typeof row !== 'object' || row === null) return undefined;
      let at = 0;
      for (const name in row) if (name !== names[at++]) return undefined;
      if (at !== ${names.length}) return undefined;
      ${names.map((name, at) => `const v${at} = row[${JSON.stringify(name)}];`).join(' ')}
      if (Object.getPrototypeOf(row) !== Object.prototype) return undefined;
      ${names.map((_, at) => `c${at}[i] = v${at};`).join(' ')}
    }
    return [${names.map((_, at) => `c${at}`)}];`;
  return loopFor<typeof split>(`split ${JSON.stringify(names)}`, ['values', 'names'], body)(values, names);
}
