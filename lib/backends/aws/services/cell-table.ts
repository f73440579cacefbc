import { mapConcurrently } from '../../../base/concurrency.ts';
import { BackendError } from '../../../base/errors.ts';
import { type Cells, entryCount, indexAt } from '../../../parameters/model/cells.ts';
import { quotient } from '../../../parameters/model/model.ts';
import { isZero, plus, SET, stored, sumType, type Values } from '../../../parameters/model/values.ts';
import type { BlockStore, LogFolder, Mark, ParameterTable, TablePlace } from '../../../parameters/shards/table.ts';
import type { Storage } from '../../../storage/storage.ts';
import { itemExpiry } from '../layout.ts';
import { exactSum, fitsDynamo, fromDecimal, toDecimal } from './decimal.ts';
import { type Item, itemKey, type Table } from './dynamo.ts';
import { backOff, nameOf } from './requests.ts';
import type { AwsRecord } from './run-records.ts';

const WRITES_AT_ONCE = 32;
/** Each failed try means that another task's write went through. */
const MAX_CONTENDED_TRIES = 100;
/** A mark's serial number is its epoch times this, plus how many batches its slot has sent in that epoch. */
const SERIALS_PER_EPOCH = 1e8;

/**
 * What one request does to the cell at a place in its block. `add` adds to what the cell has gained, and `total`
 * replaces that. `set` gives the cell a value in place of the base's, with nothing gained.
 */
interface CellChange {
  readonly at: number;
  readonly kind: 'add' | 'total' | 'set';
  readonly amount: string;
}

/** The bookkeeping that goes with a change. */
interface Guard {
  readonly sets: string;
  readonly adds: readonly string[];
  readonly condition: string;
  readonly values: Item;
}

/** A cell's place in its block, and among the values that were given. */
type Place = readonly [at: number, from: number];

/** The cells that `isChanged` accepts, by their blocks. */
function byBlock({ model }: TablePlace, cells: Cells, isChanged: (from: number) => boolean): [number, Place[]][] {
  const blocks = new Map<number, Place[]>();
  for (let entry = 0, from = 0; entry < entryCount(cells); entry++) {
    const index = indexAt(cells, entry);
    const block = quotient(index, model.blockCells);
    const places = blocks.get(block) ?? [];
    for (let cell = 0; cell < cells.width; cell++, from++)
      if (isChanged(from)) places.push([(index % model.blockCells) + cell, from]);
    if (places.length > 0) blocks.set(block, places);
  }
  return [...blocks];
}

/**
 * The parameter table on DynamoDB: an item for each block that was written to, under a partition key of its own. A cell
 * is its base's value, or the number `sN` if it was set, plus the number `cN`.
 */
export class CellTable implements ParameterTable, BlockStore {
  readonly blocks: BlockStore = this;
  /**
   * The last marks of this environment's slots that are not in use. An item keeps a marker for each slot that wrote to
   * it, and slots are numbered afresh in each stage, so there are about as many as tasks run at once.
   */
  private idle: { readonly epoch: number; readonly marks: Map<number, Mark> } = { epoch: -1, marks: new Map() };
  private readonly lent = new WeakMap<Mark, Map<number, Mark>>();

  constructor(
    private readonly table: Table,
    private readonly run: Pick<AwsRecord, 'runId' | 'startedAtMs'>,
  ) {}

  openLog(folder: string, storage: Storage): LogFolder {
    const seen = new Set<string>();
    return {
      // A listing of S3 has an object as soon as it is stored.
      note() {},
      async readNew() {
        const names = (await storage.list(folder)).map(({ path }) => path.slice(folder.length + 1));
        return names.filter((name) => !seen.has(name) && seen.add(name)).sort();
      },
    };
  }

  async read(place: TablePlace, blocks: Float64Array, values: Values): Promise<void> {
    const { type, blockCells } = place.model;
    const keys = Array.from(blocks, (block) => this.keyOf(place, block));
    const places = new Map(keys.map(({ pk }, at) => [pk.S, at]));
    for (const item of await this.table.batchGet(keys)) {
      const found = places.get(item.pk.S) as number;
      for (let at = 0, to = found * blockCells; at < blockCells; at++, to++) {
        const [set, gained] = [item[`s${at}`]?.N, item[`c${at}`]?.N];
        if (set === undefined && gained === undefined) continue;
        const sum = exactSum(gained ?? '0', set ?? toDecimal(type, values[to]));
        values[to] = stored(type, fromDecimal(type, sum), blocks[found] * blockCells + at);
      }
    }
  }

  /** Each amount is an exact decimal difference, so a task reads just what the driver has. */
  async publish(place: TablePlace, epoch: number, after: Cells, before: Values): Promise<void> {
    const { type, isImmediate } = place.model;
    const guard: Guard = {
      sets: 'applied=:epoch',
      adds: [],
      condition: 'attribute_not_exists(applied) OR applied < :epoch',
      values: { ':epoch': { N: String(epoch) } },
    };
    const setting = ([at, from]: Place): CellChange => ({
      at,
      kind: 'set',
      amount: toDecimal(type, after.values[from]),
    });
    const adding = (each: Place): CellChange => {
      const amount = exactSum(setting(each).amount, toDecimal(type, before[each[1]]), -1n);
      return fitsDynamo(amount) ? { at: each[0], kind: 'add', amount } : setting(each);
    };
    // The table sums "immediate" pushes exactly and a version rounds them, so `before` may be a little off.
    const isExact = !isImmediate || type.startsWith('int');
    const changed = byBlock(place, after, (from) => after.values[from] !== before[from]);
    await mapConcurrently(changed, WRITES_AT_ONCE, async ([block, places]) => {
      if (isExact && (await unlessRefused(this.update(place, block, places.map(adding), guard)))) return;
      await this.update(place, block, places.map(setting), guard);
    });
  }

  async newMark(epoch: number): Promise<Mark> {
    if (this.idle.epoch !== epoch) this.idle = { epoch, marks: new Map() };
    const { marks } = this.idle;
    const [last] = marks.values();
    if (last) marks.delete(last.slot);
    const mark = {
      slot: last?.slot ?? (await this.newSlot(epoch)),
      serial: (last?.serial ?? epoch * SERIALS_PER_EPOCH) + 1,
    };
    this.lent.set(mark, marks);
    return mark;
  }

  async write(place: TablePlace, mark: Mark, writes: Cells): Promise<void> {
    const { type } = place.model;
    const { values, marks } = writes;
    const marker = `m${mark.slot}`;
    const guard: Guard = {
      sets: `${marker}=:mark`,
      adds: ['rev :one'],
      condition: `(attribute_not_exists(${marker}) OR ${marker} < :mark)`,
      values: { ':mark': { N: String(mark.serial) }, ':one': { N: '1' } },
    };
    const written = byBlock(place, writes, (from) => marks?.[from] === SET || !isZero(values[from]));
    await mapConcurrently(written, WRITES_AT_ONCE, async ([block, places]) => {
      const changes = places.map(
        ([at, from]): CellChange => ({
          at,
          kind: marks?.[from] === SET ? 'set' : 'add',
          amount: toDecimal(type, values[from]),
        }),
      );
      if (!(await unlessRefused(this.update(place, block, changes, guard))))
        await this.addByRounding(place, block, changes, guard, mark);
    });
    // A slot whose batch failed is never used again, so that another attempt can finish that batch under its mark.
    if (mark.serial % SERIALS_PER_EPOCH < SERIALS_PER_EPOCH - 1) this.lent.get(mark)?.set(mark.slot, mark);
    this.lent.delete(mark);
  }

  /** A lost reply only wastes a number. */
  private async newSlot(epoch: number): Promise<number> {
    const reply = await this.table.update({
      Key: itemKey(`cells#${this.run.runId}#slots#${epoch}`),
      UpdateExpression: 'SET expires=:expires ADD taken :one',
      ExpressionAttributeValues: { ':one': { N: '1' }, ':expires': itemExpiry(this.run.startedAtMs) },
      ReturnValues: 'UPDATED_NEW',
    });
    return Number(reply?.Attributes?.taken.N);
  }

  /** The sums are worked out here, and stored unless the item has changed meanwhile. */
  private async addByRounding(
    place: TablePlace,
    block: number,
    changes: readonly CellChange[],
    guard: Guard,
    mark: Mark,
  ): Promise<void> {
    const { blockCells } = place.model;
    const type = sumType(place.model.type);
    for (let tries = 0; tries < MAX_CONTENDED_TRIES; tries++) {
      const item = await this.table.get(this.keyOf(place, block));
      if (Number(item?.[`m${mark.slot}`]?.N) >= mark.serial) return;
      const sums = changes.map((change): CellChange => {
        const { at, kind, amount } = change;
        if (kind === 'set') return change;
        const sum = plus(fromDecimal(type, item?.[`c${at}`]?.N ?? '0'), fromDecimal(type, amount));
        return { at, kind: 'total', amount: toDecimal(type, stored(type, sum, block * blockCells + at)) };
      });
      const condition = `${guard.condition} AND ${item?.rev ? 'rev = :rev' : 'attribute_not_exists(rev)'}`;
      const values = { ...guard.values, ...(item?.rev && { ':rev': item.rev }) };
      if (await this.update(place, block, sums, { ...guard, condition, values })) return;
      await backOff(Math.min(tries, 4));
    }
    throw new BackendError(
      'too many tasks push to the same cells at once; use "stage" consistency, or flush less often',
    );
  }

  /** Resolves to false when the guard's condition does not hold. */
  private async update(
    place: TablePlace,
    block: number,
    changes: readonly CellChange[],
    guard: Guard,
  ): Promise<boolean> {
    const values: Item = { ...guard.values, ':expires': itemExpiry(this.run.startedAtMs) };
    const [sets, adds, removes]: string[][] = [[guard.sets, 'expires=:expires'], [...guard.adds], []];
    for (const { at, kind, amount } of changes) {
      values[`:${at}`] = { N: amount };
      if (kind === 'add') adds.push(`c${at} :${at}`);
      else sets.push(`${kind === 'set' ? 's' : 'c'}${at}=:${at}`);
      if (kind === 'set') removes.push(`c${at}`);
    }
    const clauses = Object.entries({ SET: sets, ADD: adds, REMOVE: removes }).filter(
      ([, targets]) => targets.length > 0,
    );
    const reply = await this.table.update({
      Key: this.keyOf(place, block),
      UpdateExpression: clauses.map(([verb, targets]) => `${verb} ${targets}`).join(' '),
      ConditionExpression: guard.condition,
      ExpressionAttributeValues: values,
    });
    return reply !== undefined;
  }

  private keyOf({ model, generation }: TablePlace, block: number): Item {
    return itemKey(`cells#${this.run.runId}#${model.id}.${generation}#${block}`);
  }
}

/** Resolves to false if DynamoDB refuses the update, as it does a sum of over 38 digits. */
function unlessRefused(update: Promise<unknown>): Promise<boolean> {
  return update.then(
    () => true,
    (error: unknown) => (nameOf(error) === 'ValidationException' ? false : Promise.reject(error)),
  );
}
