import { blame } from '../base/blame.ts';
import { fetchAhead } from '../base/concurrency.ts';
import { PermanentError, show } from '../base/errors.ts';
import { poisson, seededRandom } from '../base/random.ts';
import { keysEqual } from '../keys/hash.ts';
import { type Compare, compareKeys } from '../keys/order.ts';
import { type CallLimits, limited } from './map-async.ts';
import { type Pipe, throughProgram } from './pipe.ts';
import { addToSketch, addToTableSketch } from './sketches.ts';
import { addToHistogram, addToMoments, type Buckets, keepLeast, type Moments } from './summaries.ts';

/** The callbacks that the engine's operators are built from. Each is made for one partition, and may keep state. */

interface Made<Arg, Inner = undefined> {
  readonly arg: Arg;
  readonly inner: Inner;
  readonly partition: number;
  /** The most tasks of the stage that run at once. */
  readonly tasksAtOnce: number;
}

type Pair = readonly [unknown, unknown];
type Groups = readonly [unknown[], unknown[]];

export function requirePair(record: unknown): Pair {
  if (Array.isArray(record) && record.length === 2) return record as unknown as Pair;
  throw new PermanentError(`a pair method met ${show(record)}; map each record to [key, value] first`);
}

function requireNumber(record: unknown): number {
  if (typeof record === 'number') return record;
  throw new PermanentError(`a numeric action met ${show(record)}; map each record to a number first`);
}

/** The natural order by default. A comparator such as `a > b` would give a wrong answer without a word. */
export function comparator<T>(compare: Compare<T> | undefined): Compare<T> {
  if (!compare) return compareKeys;
  return (a, b) => {
    const order: unknown = compare(a, b);
    if (typeof order === 'number') return order;
    throw new PermanentError(`a comparator returned ${show(order)}; it must return a number, such as a - b`);
  };
}

export const natives = {
  key: () => (record: unknown) => requirePair(record)[0],
  value: () => (record: unknown) => requirePair(record)[1],
  keyWith:
    ({ arg }: Made<unknown>) =>
    (record: unknown): Pair => [requirePair(record)[0], arg],
  withValue:
    ({ arg }: Made<unknown>) =>
    (record: unknown): Pair => [record, arg],
  /** `inner` is the key that is looked for, in an array. */
  valueIfKey:
    ({ inner }: Made<undefined, readonly [unknown]>) =>
    (record: unknown): unknown[] => {
      const [key, value] = requirePair(record);
      return keysEqual(key, inner[0]) ? [value] : [];
    },
  first: () => (a: unknown) => a,
  glom: () => (rows: Iterable<unknown>) => [Array.from(rows)],
  index: ({ arg, partition }: Made<readonly number[]>) => {
    let next = arg[partition];
    return (record: unknown): Pair => [record, next++];
  },
  /** Keeps the records whose draw falls in a range, so that splits with one seed never overlap. */
  sampleBetween: ({ arg, partition }: Made<{ seed: number; from: number; to: number }>) => {
    const random = seededRandom(arg.seed, partition);
    return (): boolean => {
      const draw = random();
      return draw >= arg.from && draw < arg.to;
    };
  },
  sampleWithReplacement: ({ arg, partition }: Made<{ seed: number; fraction: number }>) => {
    const random = seededRandom(arg.seed, partition);
    return (record: unknown): unknown[] => new Array(poisson(arg.fraction, random)).fill(record);
  },
  /** Keeps the records at the given rows of each partition, as often as each row is listed. */
  pickRows: ({ arg, partition }: Made<readonly (readonly number[])[]>) => {
    const rows = arg[partition];
    let [row, next] = [0, 0];
    return (record: unknown): unknown[] => {
      const picked: unknown[] = [];
      for (; rows[next] === row; next++) picked.push(record);
      row++;
      return picked;
    };
  },
  mapAsync:
    ({ arg, inner, tasksAtOnce }: Made<CallLimits, (record: unknown) => unknown>) =>
    (rows: Iterable<unknown>) =>
      fetchAhead(rows, arg.concurrency, limited(inner, arg, tasksAtOnce), (error, record) => blame(error, record)),
  pipe:
    ({ arg }: Made<Pipe>) =>
    (rows: Iterable<unknown>) =>
      throughProgram(rows, arg),
  /** `arg` is the number of partitions. */
  uniqueId: ({ arg, partition }: Made<number>) => {
    let row = 0;
    return (record: unknown): Pair => [record, partition + arg * row++];
  },
  /** `inner` has the fraction of each key. */
  sampleByKey: ({ arg, inner, partition }: Made<{ seed: number; withReplacement: boolean }, Map<unknown, number>>) => {
    const random = seededRandom(arg.seed, partition);
    return (record: unknown): unknown[] => {
      const [key] = requirePair(record);
      const fraction = inner.get(key);
      if (fraction === undefined)
        throw new PermanentError(`sampleByKey has no fraction for the key ${show(key)}; give every key one, even 0`);
      return new Array(arg.withReplacement ? poisson(fraction, random) : Number(random() < fraction)).fill(record);
    };
  },
  /** Pairs a pair with what `inner` makes of its key. */
  keyByKey:
    ({ inner }: Made<undefined, (key: unknown) => unknown>) =>
    (record: unknown): Pair => [inner(requirePair(record)[0]), record],
  sketch: () => addToSketch,
  tableSketch: () => addToTableSketch,
  ignoreResult:
    ({ inner }: Made<undefined, (rows: Iterable<unknown>) => unknown>) =>
    async (rows: Iterable<unknown>): Promise<void> => {
      const result = await inner(rows);
      // A generator does nothing until it is read.
      if (/Generator]$/.test(Object.prototype.toString.call(result)))
        for await (const _ of result as AsyncIterable<unknown>);
    },
  onBothSides: () => (record: readonly [unknown, Groups]) => record[1][0].length > 0 && record[1][1].length > 0,
  leftIfAlone:
    () =>
    ([left, right]: Groups) =>
      right.length === 0 ? left : [],
  sum: () => (total: number, record: unknown) => total + requireNumber(record),
  moments: () => (moments: Moments, record: unknown) => addToMoments(moments, requireNumber(record)),
  histogram:
    ({ arg }: Made<Buckets>) =>
    (counts: number[], record: unknown) =>
      record === null || record === undefined ? counts : addToHistogram(counts, arg, requireNumber(record)),
  /** The moments of the records that a histogram counts. */
  extent: () => (moments: Moments, record: unknown) =>
    record === null || record === undefined || Number.isNaN(record)
      ? moments
      : addToMoments(moments, requireNumber(record)),
  /** With `sign` -1 it is the greater that wins. */
  lesser: ({ arg: sign, inner }: Made<number, Compare<unknown> | undefined>) => {
    const compare = comparator(inner);
    return (a: unknown, b: unknown) => (sign * compare(b, a) < 0 ? b : a);
  },
  least: ({ arg, inner }: Made<{ count: number; sign: number }, Compare<unknown> | undefined>) => {
    const compare = comparator(inner);
    return keepLeast(arg.count, (a, b) => arg.sign * compare(a, b));
  },
} satisfies Record<string, (made: never) => (...args: never[]) => unknown>;

export type NativeName = keyof typeof natives;

export function addNumbers(a: unknown, b: unknown): unknown {
  if (typeof a === typeof b && (typeof a === 'number' || typeof a === 'bigint')) return (a as number) + (b as number);
  throw new TypeError(
    `an accumulator cannot add a ${typeof b} to a ${typeof a}; pass ctx.accumulator a function that can`,
  );
}
