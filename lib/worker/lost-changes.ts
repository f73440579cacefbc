import { types } from 'node:util';
import type { Warn, Warning } from '../base/warnings.ts';
import { isWide } from '../closures/revive/revive.ts';
import type { StagePlan } from '../plan/stage.ts';
import type { Batch } from './record-buffer.ts';

/** A look at an object takes in no more than this, so that it costs microseconds whatever the object holds. */
const MAX_VALUES = 256;
const MAX_VALUES_PER_RECORD = 48;
/** For a worker's first task with some callbacks, which spends far longer on compiling them. */
const FIRST_RECORDS = 32;
const MAX_RECORDS = 8;
const RECORDS_PER_SAMPLE = 1024;

/** The first values inside an object, breadth first, with the size of each container. Objects stand for themselves. */
function glimpse(root: unknown, limit: number): unknown[] {
  const seen = [root];
  for (let at = 0; at < seen.length && seen.length < limit; at++) {
    const value = seen[at];
    if (typeof value !== 'object' || value === null || types.isProxy(value)) continue;
    // Half is left for the containers that come after this one.
    const left = Math.ceil((limit - seen.length) / 2);
    if (Array.isArray(value) || types.isTypedArray(value)) {
      seen.push(value.length);
      for (let i = 0; i < value.length; i += Math.ceil(value.length / left)) seen.push(value[i]);
    } else if (value instanceof Map || value instanceof Set) {
      seen.push(value.size);
      const end = seen.length + left;
      for (const item of value.values()) if (seen.push(item) >= end) break;
    } else if (!isWide(value)) {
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

/** `label` says which variable a task has changed. */
export function changedCopy(label: string): Warning {
  const text =
    `${label}, but each task has its own copy, and neither the driver nor other tasks see that; ` +
    'use ctx.accumulator, or return the values. To load something once in each worker, use perWorker';
  return { topic: label, text };
}

/** Names the job's callbacks in a stage. */
function callbacksOf({ nodes, action }: StagePlan): string {
  const holders = [action, ...nodes.map(({ operator }) => operator)];
  return holders.flatMap((holder) => Object.values(holder).flatMap((f) => f?.code ?? f?.inner?.code ?? [])).join();
}

/** Records from all through the batches. Each `turn` gives others. */
function sampleOf(batches: readonly Batch[], count: number, length: number, turn: number): unknown[] {
  let [at, start] = [0, 0];
  return Array.from({ length }, (_, n) => {
    const row = Math.floor((n * count) / length) + (turn % Math.floor(count / length));
    while (row >= start + batches[at].length) start += batches[at++].length;
    return batches[at][row - start];
  });
}

/** Notices when a task changes what it only has a copy of, or what other tasks will read. It samples, so it may miss a change. */
export class LostChanges {
  private readonly checks: ((warn: Warn) => void)[] = [];

  /** `looks` is the worker's count of its looks at each cache, by the callbacks that read it. */
  constructor(
    private readonly plan: StagePlan,
    private readonly looks: Map<string, number>,
  ) {}

  /** `label` says which variable holds it. */
  readonly watchCopy = (label: string, copy: unknown): void => {
    const before = glimpse(copy, MAX_VALUES);
    this.checks.push((warn) => {
      if (!isSame(before, glimpse(copy, MAX_VALUES))) warn(changedCopy(label));
    });
  };

  /** `forget` is to drop the changed records, so that the next task decodes them afresh. */
  watchCached(batches: readonly Batch[], site: string, forget: () => void): void {
    const count = batches.reduce((sum, batch) => sum + batch.length, 0);
    const key = `${site} ${callbacksOf(this.plan)}`;
    const turn = this.looks.get(key) ?? 0;
    this.looks.set(key, turn + 1);
    const length =
      turn === 0 ? Math.min(FIRST_RECORDS, count) : Math.min(MAX_RECORDS, Math.ceil(count / RECORDS_PER_SAMPLE));
    const records = sampleOf(batches, count, length, turn);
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
