import { basename } from 'node:path';
import type { Session } from '../../driver/session.ts';
import type { RDD } from './rdd.ts';

type Method = Exclude<keyof RDD<unknown> & string, 'context'>;
type ArgumentCount<F> = F extends (...args: infer A) => unknown ? Required<A>['length'] : never;

/** The type keeps this complete and true. A function's `length` would leave out the parameters that have defaults. */
const ARGUMENT_COUNTS: { readonly [M in Method]: ArgumentCount<RDD<unknown>[M]> } = {
  cache: 0,
  unpersist: 0,
  setName: 1,
  explain: 0,
  map: 1,
  flatMap: 1,
  filter: 1,
  mapPartitions: 2,
  mapPartitionsWithIndex: 2,
  mapAsync: 2,
  pipe: 3,
  glom: 0,
  keyBy: 1,
  keys: 0,
  values: 0,
  mapValues: 1,
  flatMapValues: 1,
  union: 1,
  coalesce: 2,
  sample: 3,
  sampleByKey: 3,
  randomSplit: 2,
  zip: 1,
  zipWithIndex: 0,
  zipWithUniqueId: 0,
  cartesian: 1,
  repartition: 1,
  partitionBy: 2,
  repartitionAndSortWithinPartitions: 4,
  distinct: 1,
  groupBy: 2,
  groupByKey: 1,
  reduceByKey: 2,
  foldByKey: 3,
  aggregateByKey: 4,
  combineByKey: 4,
  sortBy: 3,
  sortByKey: 2,
  cogroup: 2,
  join: 2,
  leftOuterJoin: 2,
  rightOuterJoin: 2,
  fullOuterJoin: 2,
  intersection: 2,
  subtract: 2,
  subtractByKey: 2,
  collect: 0,
  collectAsMap: 0,
  count: 0,
  countApproxDistinct: 1,
  toLocalIterator: 0,
  show: 1,
  describe: 0,
  countByValue: 0,
  countByKey: 0,
  first: 0,
  take: 1,
  takeOrdered: 2,
  top: 2,
  takeSample: 3,
  isEmpty: 0,
  lookup: 1,
  reduce: 1,
  fold: 2,
  aggregate: 3,
  treeAggregate: 4,
  min: 1,
  max: 1,
  sum: 0,
  mean: 0,
  stats: 0,
  histogram: 1,
  foreach: 1,
  foreachPartition: 1,
  getNumPartitions: 0,
  saveAsTextFile: 2,
  saveAsJsonFile: 2,
  saveAsCsvFile: 2,
  saveAsParquetFile: 2,
  saveAsObjectFile: 2,
};

const PLACE_FIRST = 'place the keys with partitionBy(partitions, f) first';
const MAP_FIRST = 'use map(f) first';
const FILTER_FIRST = 'use filter(f) first';

/** For the methods that take more in Spark or in a library of arrays. */
const REMEDIES: Partial<Record<Method, string>> = {
  sortByKey: 'use sortBy(([key]) => f(key))',
  groupByKey: PLACE_FIRST,
  groupBy: PLACE_FIRST,
  reduceByKey: PLACE_FIRST,
  foldByKey: PLACE_FIRST,
  aggregateByKey: PLACE_FIRST,
  combineByKey: PLACE_FIRST,
  map: 'use mapValues to keep the partitioning',
  flatMap: 'use flatMapValues to keep the partitioning',
  reduce: 'use fold(zero, f) to start from a value',
  union: 'use ctx.union([a, b, c])',
  sum: MAP_FIRST,
  mean: MAP_FIRST,
  stats: MAP_FIRST,
  describe: MAP_FIRST,
  count: FILTER_FIRST,
  first: FILTER_FIRST,
};

/** TypeScript would object, but jobs are not type-checked when they run. */
export function warnOfExtraArguments<T extends object>(prototype: T, sessionOf: (rdd: T) => Session): void {
  for (const [name, count] of Object.entries(ARGUMENT_COUNTS)) {
    const method = Reflect.get(prototype, name) as (...args: unknown[]) => unknown;
    const remedy = REMEDIES[name as Method] ?? 'leave it out';
    Reflect.set(prototype, name, function (this: T, ...args: unknown[]): unknown {
      const extra = args.findIndex((arg, at) => at >= count && arg !== undefined);
      if (extra >= 0) {
        const session = sessionOf(this);
        session.warn(
          `${basename(session.script.callSite())}: ${name} ignores its argument number ${extra + 1}; ${remedy}`,
        );
      }
      return method.apply(this, args);
    });
  }
}
