import { types } from 'node:util';
import type { Warn, Warning } from '../base/warnings.ts';
import { isWide } from '../closures/revive/revive.ts';
import type { StagePlan } from '../plan/stage.ts';
import type { Batch } from './record-buffer.ts';

/**
 * How much is looked at. A worker's first task with some callbacks spends far longer on compiling them, so it looks
 * closely. Later ones may take only microseconds: they glance at captured objects, which still shows one that has
 * grown, and most leave cached records alone.
 */
const CLOSE = { values: 256, records: 32 };
const GLANCE = { values: 12, records: 8 };
const MAX_VALUES_PER_RECORD = 48;
const FIRST_TURNS = 4;
/** A prime, so that a loop's looks do not all fall on one partition. */
const TURNS_PER_LOOK = 29;

/** What a worker knows of the tasks that it has run with one stage's callbacks. */
export interface CallbackHistory {
  turns: number;
  /** Of the caches whose records they have changed. */
  readonly changedSites: Set<string>;
}

/** The first values inside an object, breadth first, with the size of each container. Objects stand for themselves. */
function glimpse(root: unknown, limit: number): unknown[] {
  const seen = [root];
  for (let at = 0; at < seen.length && seen.length < limit; at++) {
    const value = seen[at];
    if (typeof value !== 'object' || value === null) continue;
    // Half is left for the containers that come after this one.
    const left = Math.ceil((limit - seen.length) / 2);
    if (Array.isArray(value) || ArrayBuffer.isView(value)) {
      const items = value as unknown[];
      seen.push(items.length);
      for (let i = 0, step = Math.ceil(items.length / left); i < items.length; i += step) seen.push(items[i]);
    } else if (types.isProxy(value)) continue;
    else if (value instanceof Map || value instanceof Set) {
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

function changedRecord(site: string): Warning {
  const text =
    `a callback changed a record of the RDD cached at ${site}, so later actions may see other data; ` +
    'return a changed copy instead, as in { ...row, price: row.price * 2 }';
  return { topic: text, text };
}

const callbackNames = new WeakMap<StagePlan, string>();

/** Names the job's callbacks in a stage, and the caches that they read. */
function callbacksOf({ nodes, action }: StagePlan): string {
  const holders = [action, ...nodes.map(({ operator }) => operator)];
  const codes = holders.flatMap((holder) => Object.values(holder).flatMap((f) => f?.code ?? f?.inner?.code ?? []));
  return [...codes, ...nodes.map(({ operator }) => (operator.kind === 'cache' ? operator.site : ''))].join();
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
  private readonly history: CallbackHistory;
  private readonly turn: number;

  /** `histories` is the worker's, and is kept up to date. */
  constructor(plan: StagePlan, histories: Map<string, CallbackHistory>) {
    const key = callbackNames.get(plan) ?? callbacksOf(plan);
    callbackNames.set(plan, key);
    this.history = histories.get(key) ?? { turns: 0, changedSites: new Set() };
    histories.set(key, this.history);
    this.turn = this.history.turns++;
  }

  /** `label` says which variable holds it. */
  readonly watchCopy = (label: string, copy: unknown): void => {
    const { values } = this.turn === 0 ? CLOSE : GLANCE;
    const before = glimpse(copy, values);
    this.checks.push((warn) => {
      if (!isSame(before, glimpse(copy, values))) warn(changedCopy(label));
    });
  };

  /** `forget` is to drop the changed records, so that the next task decodes them afresh. */
  watchCached(batches: readonly Batch[], site: string, forget: () => void): void {
    const { turn, history } = this;
    const report = (warn: Warn): void => {
      forget();
      history.changedSites.add(site);
      warn(changedRecord(site));
    };
    // Callbacks that have changed one partition are taken to change them all.
    if (history.changedSites.has(site)) this.checks.push(report);
    else if (turn < FIRST_TURNS || turn % TURNS_PER_LOOK === 0) {
      const count = batches.reduce((sum, batch) => sum + batch.length, 0);
      const records = sampleOf(batches, count, Math.min(count, (turn === 0 ? CLOSE : GLANCE).records), turn);
      if (records.every((record) => typeof record !== 'object')) return;
      const look = (): unknown[] => records.flatMap((record) => glimpse(record, MAX_VALUES_PER_RECORD));
      const before = look();
      this.checks.push((warn) => isSame(before, look()) || report(warn));
    }
  }

  /** For when the task's code has run. */
  check(warn: Warn): void {
    for (const check of this.checks) check(warn);
  }
}
