import { types } from 'node:util';
import type { Warn } from '../base/warnings.ts';
import type { Batch } from './record-buffer.ts';

/** A look at an object takes in no more than this, so that it costs microseconds whatever the object holds. */
const MAX_VALUES = 256;
const MAX_VALUES_PER_RECORD = 48;
const MAX_RECORDS = 8;
const RECORDS_PER_SAMPLE = 256;

/** The first values inside an object, breadth first, with the size of each container. Objects stand for themselves. */
function glimpse(root: unknown, limit: number): unknown[] {
  const seen = [root];
  for (let at = 0; at < seen.length && seen.length < limit; at++) {
    const value = seen[at];
    if (typeof value !== 'object' || value === null || types.isProxy(value)) continue;
    const left = limit - seen.length;
    if (Array.isArray(value) || types.isTypedArray(value)) {
      seen.push(value.length);
      for (let i = 0; i < value.length; i += Math.ceil(value.length / left)) seen.push(value[i]);
    } else if (value instanceof Map || value instanceof Set) {
      seen.push(value.size);
      for (const item of value.values()) if (seen.push(item) >= limit) break;
    } else {
      const names = Object.keys(value);
      seen.push(names.length);
      for (const name of names.slice(0, left)) seen.push(Object.getOwnPropertyDescriptor(value, name)?.value);
    }
  }
  return seen;
}

function isSame(before: readonly unknown[], after: readonly unknown[]): boolean {
  return before.length === after.length && before.every((value, at) => Object.is(value, after[at]));
}

/** Notices when a task changes what it only has a copy of, or what other tasks will read. It samples, so it may miss a change. */
export class LostChanges {
  private readonly checks: ((warn: Warn) => void)[] = [];

  /** `label` says which variable holds it. */
  readonly watchCopy = (label: string, copy: unknown): void => {
    const before = glimpse(copy, MAX_VALUES);
    this.checks.push((warn) => {
      if (isSame(before, glimpse(copy, MAX_VALUES))) return;
      const text =
        `${label}, but each task has its own copy, and neither the driver nor other tasks see that; ` +
        'use ctx.accumulator, or return the values. To load something once in each worker, use perWorker';
      warn({ topic: label, text });
    });
  };

  /** `forget` is to drop the changed records, so that the next task decodes them afresh. */
  watchCached(batches: readonly Batch[], site: string, forget: () => void): void {
    const count = batches.reduce((sum, batch) => sum + batch.length, 0);
    const length = Math.min(MAX_RECORDS, Math.ceil(count / RECORDS_PER_SAMPLE));
    const records = Array.from({ length }, (_, at) => batches[Math.floor((at * batches.length) / length)][at]);
    if (records.every((record) => typeof record !== 'object')) return;
    const look = (): unknown[] => records.flatMap((record) => glimpse(record, MAX_VALUES_PER_RECORD));
    const before = look();
    this.checks.push((warn) => {
      if (isSame(before, look())) return;
      forget();
      const text =
        `a callback changed a record of the RDD cached at ${site}, so later actions may see other data; ` +
        'return a changed copy instead, as in { ...row, price: row.price * 2 }';
      warn({ topic: text, text });
    });
  }

  /** For when the task's code has run. */
  check(warn: Warn): void {
    for (const check of this.checks) check(warn);
  }
}
