/** A short rendering of a value for a message. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 60));
  if (typeof value === 'bigint') return `the bigint ${value}`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return `an array of length ${(value as unknown[]).length}`;
  if (value instanceof Promise) return 'a promise';
  return `an object { ${Object.keys(value).slice(0, 8).join(', ')} }`;
}

/** Checks the two arguments that every trainer takes. A misspelt option would otherwise train another model. */
export function requireArguments(caller: string, rdd: unknown, options: unknown, names: readonly string[]): void {
  if (typeof (rdd as { mapPartitions?: unknown } | undefined)?.mapPartitions !== 'function') {
    throw new TypeError(`${caller} takes an RDD, not ${describe(rdd)}; make one with ctx.parallelize or a reader`);
  }
  requireOptions(caller, options, names);
}

export function requireOptions(caller: string, options: unknown, names: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(`${caller} takes its options as an object, { ${names.join(', ')} }, not ${describe(options)}`);
  }
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw new TypeError(`${caller} has no option ${describe(unknown)}; its options are ${names.join(', ')}`);
  }
}

const KINDS = {
  'a whole number of 1 or more': (value: number): boolean => Number.isSafeInteger(value) && value >= 1,
  'a number of 0 or more': (value: number): boolean => value >= 0,
  'a number above 0': (value: number): boolean => value > 0,
  'a number': (): boolean => true,
};

/** Checks that each of `values` is finite and of that kind. */
export function requireNumbers(caller: string, kind: keyof typeof KINDS, values: Record<string, number>): void {
  for (const [name, value] of Object.entries(values)) {
    if (!Number.isFinite(value) || !KINDS[kind](value)) {
      throw new RangeError(`${caller}: ${name} must be ${kind}, not ${describe(value)}`);
    }
  }
}

export function requireChoice<T>(caller: string, name: string, value: T, choices: readonly T[]): void {
  if (choices.includes(value)) return;
  throw new RangeError(`${caller}: ${name} must be one of ${choices.map(describe).join(', ')}, not ${describe(value)}`);
}

export function emptyInput(caller: string): Error {
  return new Error(`${caller}: the training set is empty; check its path, and any filter or split before it`);
}
