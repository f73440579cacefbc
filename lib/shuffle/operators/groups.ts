const KEYS_PER_BATCH = 512;

/** Fractions are kept in a typed array. In a plain one that other values have been through, each would be an object. */
export type Column = readonly unknown[] | Float64Array;

/** A typed array if the values are numbers and the first has a fraction. Whole numbers are no objects in any case. */
export function unboxed(values: readonly unknown[]): Column {
  const first = values.at(0);
  if (typeof first !== 'number' || (first | 0) === first) return values;
  const numbers = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) {
    // `at`, because an index would box the numbers of an array that has them unboxed.
    const value = values.at(i);
    if (typeof value !== 'number') return values;
    numbers[i] = value;
  }
  return numbers;
}

/** Values as they arrived, each with the number of its key. */
export interface NumberedBatch {
  readonly numbers: Int32Array;
  readonly values: Column;
}

/** One input's values. Those of key `k` are from `starts[k]` to `starts[k + 1]`. */
export interface Grouped {
  readonly values: Column;
  readonly starts: Int32Array;
}

/** Takes the first `keyCount` of `keys`, with their values in each input. It may not keep `keys`. */
export type GroupReader = (keys: readonly unknown[], keyCount: number, inputs: readonly Grouped[]) => void;

/** Takes keys, and a column for each input. */
export type ColumnConsumer = (keys: readonly unknown[], lefts: readonly unknown[], rights?: readonly unknown[]) => void;

/** A counting sort. Each loop has its own function, because V8 would compile a shared one once for each loop. */
export function sortByKeyNumber(batches: readonly NumberedBatch[], keyCount: number): Grouped {
  const starts = new Int32Array(keyCount + 2);
  for (const { numbers } of batches) countKeys(numbers, starts);
  accumulate(starts);
  if (
    batches.some(({ values }) => values instanceof Float64Array) &&
    batches.every(({ values }) => areNumbers(values))
  ) {
    const sorted = new Float64Array(starts[keyCount + 1]);
    for (const { numbers, values } of batches) placeNumbers(numbers, asFloats(values), starts, sorted);
    return { values: sorted, starts };
  }
  const sorted = new Array<unknown>(starts[keyCount + 1]);
  for (const { numbers, values } of batches) place(numbers, values, starts, sorted);
  return { values: sorted, starts };
}

function areNumbers(values: Column): boolean {
  return values instanceof Float64Array || values.every((value) => typeof value === 'number');
}

function asFloats(numbers: Column): Float64Array {
  return numbers instanceof Float64Array ? numbers : new Float64Array(numbers as number[]);
}

function countKeys(numbers: Int32Array, starts: Int32Array): void {
  for (let i = 0; i < numbers.length; i++) starts[numbers[i] + 2]++;
}

function accumulate(counts: Int32Array): void {
  for (let i = 1; i < counts.length; i++) counts[i] += counts[i - 1];
}

function placeNumbers(numbers: Int32Array, values: Float64Array, starts: Int32Array, sorted: Float64Array): void {
  for (let i = 0; i < numbers.length; i++) sorted[starts[numbers[i] + 1]++] = values[i];
}

function place(numbers: Int32Array, values: Column, starts: Int32Array, sorted: unknown[]): void {
  for (let i = 0; i < numbers.length; i++) sorted[starts[numbers[i] + 1]++] = values[i];
}

/** Gives each key an array of its values from each input. They are built a batch at a time, so they die young. */
export function asGroups(consume: ColumnConsumer): GroupReader {
  return (keys, keyCount, [left, right]) => {
    for (let from = 0; from < keyCount; from += KEYS_PER_BATCH) {
      const to = Math.min(keyCount, from + KEYS_PER_BATCH);
      consume(keys.slice(from, to), groupsOf(left, from, to), right && groupsOf(right, from, to));
    }
  };
}

function groupsOf({ values, starts }: Grouped, from: number, to: number): unknown[][] {
  const groups: unknown[][] = [];
  for (let key = from; key < to; key++) {
    const start = starts[key];
    const end = starts[key + 1];
    if (values instanceof Float64Array) groups.push(numbersOf(values, start, end));
    else groups.push(end - start === 1 ? [values[start]] : values.slice(start, end));
  }
  return groups;
}

function numbersOf(values: Float64Array, start: number, end: number): number[] {
  const numbers = new Array<number>(end - start);
  for (let at = start; at < end; at++) numbers[at - start] = values[at];
  return numbers;
}
