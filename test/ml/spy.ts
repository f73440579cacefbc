/**
 * Sends each transformation of `rdd`, and of every RDD that a trainer derives from it, through
 * `intercept(name, call, args, self)`. The prototype is left alone: a warm driver shares it with other runs.
 */
export function spyOn(rdd, intercept) {
  for (const name of [
    'map',
    'filter',
    'coalesce',
    'partitionBy',
    'values',
    'flatMap',
    'mapPartitions',
    'mapPartitionsWithIndex',
    'cache',
    'unpersist',
  ]) {
    const call = rdd[name].bind(rdd);
    rdd[name] = (...args) => {
      const result = intercept(name, call, args, rdd);
      return result === rdd ? rdd : spyOn(result, intercept);
    };
  }
  return rdd;
}
