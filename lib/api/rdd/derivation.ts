import { types } from 'node:util';
import { show } from '../../base/errors.ts';
import type { Captured } from '../../closures/closure.ts';
import type { Scheduler } from '../../driver/scheduler.ts';
import type { Definition, Lineage } from '../../plan/lineage.ts';
import type { Callback, Combiner, Join, RecordOperator } from '../../plan/stage.ts';
import type { JoinKind } from '../../shuffle/operators/join.ts';
import { checkedFlag, partitionCount } from './arguments.ts';

/** The property under which an RDD gives its lineage. */
export const LINEAGE: unique symbol = Symbol('lineage');

/** Builds the lineage for one method call. Every node that it adds has that call's name and place. */
export class Derivation {
  private site: string | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly name: string,
  ) {}

  readonly fn = (f: unknown): Captured => this.scheduler.session.captureFunction(f, this.name);

  readonly zero = (value: unknown): Captured =>
    this.scheduler.session.capture(value, `the value passed to ${this.name}`);

  /** A function whose result is used at once, here in the driver as well as in tasks. */
  readonly reducer = (f: unknown): Captured => {
    if (!types.isAsyncFunction(f)) return this.fn(f);
    throw new TypeError(`${this.name} cannot wait for an async function; use mapAsync first`);
  };

  readonly comparator = (compare: unknown): Captured | undefined => {
    if (compare === undefined) return undefined;
    if (typeof compare !== 'function' || compare.length !== 1) return this.reducer(compare);
    throw new TypeError(`${this.name} takes a comparator and not a key function; write (a, b) => key(a) - key(b)`);
  };

  /** A built-in such as `parseInt` may declare a second parameter. The job's own function that does is a comparator. */
  sortKey(f: unknown): Captured {
    const { tags, script } = this.scheduler.session;
    if (!(tags.tagOf(f) || script.live?.isOwn(f)) || (f as () => unknown).length < 2) return this.reducer(f);
    throw new TypeError(
      `${this.name} takes a key function and not a comparator; write (record) => [record.a, record.b]`,
    );
  }

  /** The lineage of an argument that should be an RDD. */
  input(other: unknown): Lineage {
    if (typeof other === 'object' && other !== null && LINEAGE in other) return other[LINEAGE] as Lineage;
    throw new TypeError(`${this.name} takes an RDD, not ${show(other)}; make one with ctx.parallelize`);
  }

  node(definition: Definition, ...parents: readonly Lineage[]): Lineage {
    if (definition.kind === 'files' && definition.options.format === 'object')
      this.scheduler.session.tags.sendsEveryClass = true;
    this.site ??= this.scheduler.session.script.callSite();
    return { id: this.scheduler.session.nextId(), definition, parents, name: this.name, site: this.site };
  }

  records(parent: Lineage, operator: RecordOperator, f: Callback<Captured> | Join): Lineage {
    const keepsKeys = operator === 'filter' || operator.endsWith('Values');
    return this.node({ kind: 'records', operator, f, keepsKeys }, parent);
  }

  partitions(parent: Lineage, f: Callback<Captured>): Lineage {
    return this.node({ kind: 'partitions', f, isIndexed: false, keepsKeys: false }, parent);
  }

  partitionBy(parent: Lineage, partitions: number, keyToPartition: unknown): Lineage {
    const placement = {
      partitions: partitionCount(partitions),
      f: keyToPartition ? this.fn(keyToPartition) : undefined,
    };
    return this.node({ kind: 'exchange', distribution: { kind: 'byKey', placement, peers: [parent] } }, parent);
  }

  /** The same records, for an operator that reads them twice. They are stored if a second pass would give others. */
  repeatable(parent: Lineage): Lineage {
    return this.node({ kind: 'repeatable' }, parent);
  }

  /** Pairs each record with `null`, to treat it as a key. */
  asKeys(parent: Lineage): Lineage {
    return this.records(parent, 'map', { native: 'withValue', arg: null });
  }

  combine(parent: Lineage, combiner: Combiner<Captured>, partitions?: number): Lineage {
    return this.node({ kind: 'combine', combiner }, this.byKey(parent, [parent], partitions, combiner));
  }

  group(parent: Lineage, partitions?: number): Lineage {
    return this.node({ kind: 'group' }, this.byKey(parent, [parent], partitions));
  }

  cogroup(inputs: readonly Lineage[], partitions?: number): Lineage {
    const exchanges = new Map([...new Set(inputs)].map((input) => [input, this.byKey(input, inputs, partitions)]));
    return this.node({ kind: 'cogroup' }, ...inputs.map((input) => exchanges.get(input) as Lineage));
  }

  join(left: Lineage, right: unknown, arg: JoinKind, partitions?: number): Lineage {
    const groups = this.cogroup([left, this.input(right)], partitions);
    return this.records(groups, 'flatMapValues', { native: 'join', arg });
  }

  subtractByKey(left: Lineage, right: Lineage, partitions?: number): Lineage {
    return this.records(this.cogroup([left, right], partitions), 'flatMapValues', { native: 'leftIfAlone' });
  }

  sort(pairs: Lineage, ascending: boolean, partitions: number | undefined, keepsKeys: boolean): Lineage {
    checkedFlag(this.name, 'ascending', ascending);
    const distribution = {
      kind: 'range',
      ascending,
      partitions: partitions === undefined ? undefined : partitionCount(partitions),
    } as const;
    return this.node({ kind: 'sort', ascending, keepsKeys }, this.node({ kind: 'exchange', distribution }, pairs));
  }

  private byKey(
    parent: Lineage,
    peers: readonly Lineage[],
    partitions?: number,
    combiner?: Combiner<Captured>,
  ): Lineage {
    const placement = partitions === undefined ? undefined : { partitions: partitionCount(partitions) };
    return this.node({ kind: 'exchange', distribution: { kind: 'byKey', placement, peers }, combiner }, parent);
  }
}
