const KEYS_PER_BATCH = 512;

/** Values as they arrived, each with the number of its key. */
export interface NumberedBatch {
  readonly numbers: Int32Array;
  readonly values: readonly unknown[];
}

/** One input's values. Those of key `k` are from `starts[k]` to `starts[k + 1]`. */
export interface Grouped {
  readonly values: readonly unknown[];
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
  const sorted = new Array<unknown>(starts[keyCount + 1]);
  for (const { numbers, values } of batches) place(numbers, values, starts, sorted);
  return { values: sorted, starts };
}

function countKeys(numbers: Int32Array, starts: Int32Array): void {
  for (let i = 0; i < numbers.length; i++) starts[numbers[i] + 2]++;
}

function accumulate(counts: Int32Array): void {
  for (let i = 1; i < counts.length; i++) counts[i] += counts[i - 1];
}

function place(numbers: Int32Array, values: readonly unknown[], starts: Int32Array, sorted: unknown[]): void {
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
    groups.push(end - start === 1 ? [values[start]] : values.slice(start, end));
  }
  return groups;
}
