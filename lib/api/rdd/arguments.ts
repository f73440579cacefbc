import { requireInteger, show } from '../../base/errors.ts';
import { MAX_PARTITIONS } from '../../base/partitions.ts';
import { ValueMap } from '../../keys/value-map.ts';
import type { CallLimits } from '../../plan/map-async.ts';
import { type Pipe, wordsOf } from '../../plan/pipe.ts';

/** Checks of what the job passes to an RDD's methods. */

export function partitionCount(partitions: number): number {
  return requireInteger('the number of partitions', partitions, 1, MAX_PARTITIONS);
}

export function checkedSeed(seed: number): number {
  if (Number.isFinite(seed)) return seed;
  throw new TypeError(`a seed must be a number, not ${show(seed)}`);
}

export function checkedFlag(method: string, name: string, flag: boolean): boolean {
  if (typeof flag === 'boolean') return flag;
  throw new TypeError(`${method} takes true or false for ${name}, not ${show(flag)}; check the order of its arguments`);
}

export function checkedFraction(method: string, fraction: number, withReplacement: boolean): number {
  if (fraction >= 0 && (withReplacement ? Number.isFinite(fraction) : fraction <= 1)) return fraction;
  throw new RangeError(
    `${method} takes a fraction ${withReplacement ? 'of 0 or more' : 'from 0 to 1'} after withReplacement, not ${show(fraction)}`,
  );
}

/** An object's property `"1"` serves the key 1 as well. */
export function fractionsOf(fractions: object, withReplacement: boolean): Map<unknown, number> {
  if (typeof fractions !== 'object' || fractions === null)
    throw new TypeError(`sampleByKey takes a Map or an object with a fraction for each key, not ${show(fractions)}`);
  const byKey = new ValueMap<unknown, number>();
  for (const [key, fraction] of fractions instanceof Map ? fractions : Object.entries(fractions)) {
    byKey.set(key, checkedFraction('sampleByKey', fraction, withReplacement));
    if (!(fractions instanceof Map) && String(Number(key)) === key) byKey.set(Number(key), fraction);
  }
  return byKey;
}

export interface MapAsyncOptions {
  /** The most calls that a task has in flight. @default 16 */
  readonly concurrency?: number;
  /** How often a record's call is tried again, after waits that double from 0.2 s. @default 0 */
  readonly retries?: number;
  /** The most calls that start in a second, over all the stage's tasks. */
  readonly perSecond?: number;
}

export function callLimitsOf(options: MapAsyncOptions): CallLimits {
  if (typeof options !== 'object' || options === null)
    throw new TypeError(`mapAsync takes { concurrency }, with retries and perSecond if need be, not ${show(options)}`);
  const { concurrency, retries, perSecond, ...others } = options;
  const [unknown] = Object.keys(others);
  if (unknown !== undefined)
    throw new TypeError(`mapAsync has no option ${show(unknown)}; choose from: concurrency, retries, perSecond`);
  if (perSecond !== undefined && !(Number.isFinite(perSecond) && perSecond > 0))
    throw new RangeError(`perSecond must be a number above 0, not ${show(perSecond)}`);
  return {
    concurrency: requireInteger('concurrency', concurrency ?? 16, 1),
    retries: requireInteger('retries', retries ?? 0, 0, 100),
    perSecond,
  };
}

export function pipeOf(command: string | readonly string[], env: Pipe['env'], checkCode: boolean): Pipe {
  const words = typeof command === 'string' ? wordsOf(command) : command;
  if (!Array.isArray(words) || words.length === 0 || words.some((word) => typeof word !== 'string'))
    throw new TypeError(`pipe takes a command, or an array of its words, not ${show(command)}`);
  return { words: [...words], env: { ...env }, checkCode: checkedFlag('pipe', 'checkCode', checkCode) };
}
