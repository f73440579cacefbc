import type { Call, Captured } from '../../closures/closure.ts';
import { estimateItems } from '../../codec/size.ts';
import type { Scheduler } from '../../driver/scheduler.ts';
import { hashKey, partitionOfHash } from '../../keys/hash.ts';
import type { Compare } from '../../keys/order.ts';
import { ValueMap } from '../../keys/value-map.ts';
import { type Definition, type Lineage, layoutOf } from '../../plan/lineage.ts';
import type { Callback, TaskOutput } from '../../plan/stage.ts';
import { resultTooLarge } from '../../plan/stage.ts';
import { leastOf } from '../../plan/summaries.ts';
import { blobSize } from '../../storage/scratch.ts';

/** `take` reads one partition, and then up to this many times as many as it has read. */
const TAKE_GROWTH = 4;
/** A further stage costs more than the driver takes to merge this many partials. */
const MIN_FAN_IN = 32;

/** The driver's half of each action: which stages to run, and how their results come together. */
export class ActionRun {
  constructor(
    readonly scheduler: Scheduler,
    readonly call: Call,
    readonly root: Lineage,
  ) {}

  on(root: Lineage): ActionRun {
    return new ActionRun(this.scheduler, this.call, root);
  }

  /** The same action on an RDD derived from this one. */
  derive(definition: Definition): ActionRun {
    const { name, site } = this.call;
    // The id only has to follow the parent's. One from the session would depend on timing.
    return this.on({ id: this.root.id + 1, definition, parents: [this.root], name, site });
  }

  async collect<T>(partitions?: readonly number[]): Promise<T[]> {
    return this.records(await this.scheduler.run(this.call, this.root, { kind: 'collect' }, { partitions }));
  }

  async count(): Promise<number> {
    const counts = await this.scheduler.values<number>(this.call, this.root, { kind: 'count' });
    return counts.reduce((sum, count) => sum + count, 0);
  }

  async take<T>(count: number): Promise<T[]> {
    const total = await this.scheduler.partitionCount(this.root);
    const { maxResultBytes } = this.scheduler.session.settings;
    let taken: T[] = [];
    for (let read = 0; read < total && taken.length < count; ) {
      const limit = count - taken.length;
      const likely = taken.length === 0 ? Infinity : Math.ceil((limit * read) / taken.length);
      const length = Math.min(total - read, Math.max(1, Math.min(likely, read * TAKE_GROWTH)));
      const partitions = Array.from({ length }, () => read++);
      const outputs = await this.scheduler.run(this.call, this.root, { kind: 'collect', limit }, { partitions });
      taken = taken.concat((await this.records<T>(outputs)).slice(0, limit));
      if (estimateItems(taken) > maxResultBytes) throw new RangeError(resultTooLarge(maxResultBytes));
    }
    return taken;
  }

  /** The folded value of each partition that has one. */
  async partials<U>(add: Callback<Captured>, zero?: Captured): Promise<U[]> {
    return this.records(await this.scheduler.run(this.call, this.root, { kind: 'fold', zero, add }));
  }

  /** Few enough partials for the driver: as in Spark, a level of merging tasks is added only where it saves time. */
  async treePartials<U>({ zero, add, merge }: Record<'zero' | 'add' | 'merge', Captured>, depth: number): Promise<U[]> {
    let count = await this.scheduler.partitionCount(this.root);
    const fanIn = Math.max(MIN_FAN_IN, Math.ceil(count ** (1 / depth)));
    let outputs = await this.scheduler.run(this.call, this.root, { kind: 'fold', zero, add });
    for (; count > fanIn + Math.ceil(count / fanIn); count = outputs.length) {
      const groups = Array.from({ length: Math.ceil(count / fanIn) }, (_, at) =>
        outputs.slice(at * fanIn, (at + 1) * fanIn),
      );
      const stored = groups.map((group) => group.map((output) => output.result));
      outputs = await this.scheduler.run(
        this.call,
        { ...this.derive({ kind: 'stored', stored }).root, parents: [] },
        { kind: 'fold', add: merge },
      );
    }
    return this.records(outputs);
  }

  async reduce<T>(add: Callback<Captured>, merge: (a: T, b: T) => T): Promise<T> {
    const partials = await this.partials<T>(add);
    if (partials.length === 0)
      throw new Error(
        `${this.call.name} needs at least one record, and the RDD is empty; check isEmpty first, or use fold`,
      );
    return partials.reduce((a, b) => merge(a, b));
  }

  /** With `sign` -1 it is the greatest. */
  async least<T>(count: number, sign: number, compare: Compare<T>, inner?: Captured): Promise<T[]> {
    if (count === 0) return [];
    const partials = await this.partials<T[]>({ native: 'least', arg: { count, sign }, inner }, this.constant([]));
    return leastOf(partials.flat(1), count, (a, b) => sign * compare(a, b));
  }

  /** Counts the keys of an RDD of `[key, 1]`: in each partition, and then here, with no shuffle. */
  async countKeys<K>(): Promise<Map<K, number>> {
    const sum = { native: 'sum' } as const;
    const counts = new ValueMap<K, number>();
    for (const [key, count] of await this.derive({ kind: 'combine', combiner: { add: sum, merge: sum } }).collect<
      [K, number]
    >()) {
      counts.set(key, (counts.get(key) ?? 0) + count);
    }
    return counts;
  }

  /** Reads one partition alone when the key's place is known. */
  async lookup<V>(key: unknown, wanted: Captured): Promise<V[]> {
    const count = await this.scheduler.partitionCount(this.root);
    const { placement } = layoutOf(this.root);
    const found = this.derive({
      kind: 'records',
      operator: 'flatMap',
      f: { native: 'valueIfKey', inner: wanted },
      keepsKeys: false,
    });
    return found.collect(placement && !placement.f ? [partitionOfHash(hashKey(key), count)] : undefined);
  }

  constant(value: unknown): Captured {
    return this.scheduler.session.capture(value, 'the zero value');
  }

  async records<T>(outputs: readonly TaskOutput[]): Promise<T[]> {
    const { scratch, codec, settings } = this.scheduler.session;
    const blobs = outputs.map((output) => output.result);
    const tooLarge = (): RangeError => new RangeError(resultTooLarge(settings.maxResultBytes));
    if (blobs.reduce((sum, blob) => sum + blobSize(blob), 0) > settings.maxResultBytes) throw tooLarge();
    const records: T[] = [];
    // Decoded records can be many times the size of their columns.
    let heapBytes = 0;
    await scratch.eachFrame(blobs, (frame) => {
      const [batch] = codec.decodeFrame(frame);
      heapBytes += estimateItems(batch);
      if (heapBytes > settings.maxResultBytes) throw tooLarge();
      for (const record of batch) records.push(record as T);
    });
    return records;
  }
}
