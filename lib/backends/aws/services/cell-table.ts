import { mapConcurrently } from '../../../base/concurrency.ts';
import { BackendError, PermanentError } from '../../../base/errors.ts';
import { blocksOf, type Cells, clip, indexAt, writtenIndices } from '../../../parameters/model/cells.ts';
import { BLOCK_CELLS, blockRange, type Model } from '../../../parameters/model/model.ts';
import { isZero, newValues, plus, type Scalar, stored, type Values } from '../../../parameters/model/values.ts';
import type { BlockStore, Mark, ParameterTable } from '../../../parameters/shards/table.ts';
import type { Storage } from '../../../storage/storage.ts';
import { itemExpiry } from '../layout.ts';
import { exactDifference, toDecimal } from './decimal.ts';
import { type Item, itemKey, type Table } from './dynamo.ts';
import { backOff, nameOf } from './requests.ts';
import type { AwsRecord } from './run-records.ts';

const ITEM_FORMAT = '1';
const WRITES_AT_ONCE = 32;
/** Each failed try means that another task's write went through. */
const MAX_CONTENDED_TRIES = 100;

/** What one request does to a cell of its block. */
interface CellChange {
  readonly at: number;
  readonly amount: string;
  readonly isSet: boolean;
}

/** The bookkeeping that goes with a change. */
interface Guard {
  readonly sets: string;
  readonly adds: readonly string[];
  readonly condition: string;
  readonly values: Item;
}

/** Each cell's place in the block, its value, and whether that is to be set. */
function cellsIn(cells: Cells, block: number): [at: number, value: Scalar, isSet: boolean][] {
  const part = clip(cells, blockRange(block));
  return Array.from({ length: part.values.length }, (_, at) => [
    indexAt(part, at) % BLOCK_CELLS,
    part.values[at],
    part.isSet?.[at] === 1,
  ]);
}

function parseCell({ type }: Model, text = '0'): Scalar {
  return type === 'int64' ? BigInt(text) : Number(text);
}

/** The parameter table on DynamoDB: an item for each block, under a partition key of its own, with a number attribute for each cell. */
export class CellTable implements ParameterTable, BlockStore {
  readonly blocks: BlockStore = this;

  constructor(
    private readonly table: Table,
    private readonly run: Pick<AwsRecord, 'runId' | 'startedAtMs'>,
  ) {}

  /** A listing of S3 has an object as soon as it is stored. */
  noteEntry(): void {}

  async entries(folder: string, storage: Storage): Promise<string[]> {
    return (await storage.list(folder)).map(({ path }) => path.slice(folder.length + 1)).sort();
  }

  async read(model: Model, blocks: readonly number[]): Promise<Map<number, Values>> {
    const found = new Map<number, Values>();
    for (const item of await this.table.batchGet(blocks.map((block) => this.keyOf(model, block)))) {
      if (item.fmt?.N !== ITEM_FORMAT)
        throw new PermanentError(
          `a model's item has format ${item.fmt?.N}, which this Kindling cannot read; start the run again`,
        );
      const values = newValues(model.type, BLOCK_CELLS);
      for (const [name, { N }] of Object.entries(item))
        if (/^c\d/.test(name)) values[Number(name.slice(1))] = parseCell(model, N);
      found.set(Number(item.pk.S?.split('#').at(-1)), values);
    }
    return found;
  }

  async publish(model: Model, epoch: number, blocks: readonly number[], before: Cells, after: Cells): Promise<void> {
    const guard: Guard = {
      sets: 'applied=:epoch',
      adds: [],
      condition: 'attribute_not_exists(applied) OR applied < :epoch',
      values: { ':epoch': { N: String(epoch) } },
    };
    await mapConcurrently(blocks, WRITES_AT_ONCE, (block) =>
      model.isImmediate
        ? this.replace(model, block, after, guard)
        : this.update(model, block, differences(block, before, after), guard),
    );
  }

  async write(model: Model, { epoch, partition, attempt, sequence }: Mark, writes: Cells): Promise<void> {
    const marker = `m${partition}`;
    const guard: Guard = {
      sets: `${marker}=:mark`,
      adds: ['rev :one'],
      condition: `(attribute_not_exists(applied) OR applied <= :epoch) AND (attribute_not_exists(${marker}) OR ${marker} < :mark)`,
      values: {
        ':epoch': { N: String(epoch) },
        ':mark': { N: `${epoch}${String(attempt).padStart(6, '0')}${String(sequence).padStart(10, '0')}` },
        ':one': { N: '1' },
      },
    };
    await mapConcurrently([...blocksOf(writtenIndices(writes))], WRITES_AT_ONCE, async (block) => {
      const cells = cellsIn(writes, block).filter(([, value, isSet]) => isSet || !isZero(value));
      try {
        await this.update(
          model,
          block,
          cells.map(([at, value, isSet]) => ({ at, amount: toDecimal(value), isSet })),
          guard,
        );
      } catch (error) {
        if (nameOf(error) !== 'ValidationException') throw error;
        await this.addByRounding(model, block, cells, guard, marker);
      }
    });
  }

  /** DynamoDB refuses a sum of over 38 digits. It is then worked out here, and set unless the item has changed meanwhile. */
  private async addByRounding(
    model: Model,
    block: number,
    cells: ReturnType<typeof cellsIn>,
    guard: Guard,
    marker: string,
  ): Promise<void> {
    const numberOf = (attribute: Item[string] | undefined): bigint => BigInt(attribute?.N ?? 0);
    for (let tries = 0; tries < MAX_CONTENDED_TRIES; tries++) {
      const item = await this.table.get(this.keyOf(model, block));
      const isLate = numberOf(item?.applied) > numberOf(guard.values[':epoch']);

      if (isLate || numberOf(item?.[marker]) >= numberOf(guard.values[':mark'])) return;
      const sums = cells.map(([at, value, isSet]) => {
        const sum = isSet ? value : plus(parseCell(model, item?.[`c${at}`]?.N), value);
        return { at, amount: toDecimal(stored(model.type, sum, block * BLOCK_CELLS + at)), isSet: true };
      });
      const isUnchanged = item?.rev ? 'rev = :rev' : 'attribute_not_exists(rev)';
      const values = { ...guard.values, ...(item?.rev && { ':rev': item.rev }) };
      if (
        await this.update(model, block, sums, { ...guard, condition: `${guard.condition} AND ${isUnchanged}`, values })
      )
        return;

      await backOff(Math.min(tries, 4));
    }
    throw new BackendError(
      'too many tasks push to the same cells at once; use "stage" consistency, or flush less often',
    );
  }

  /** Resolves to false when the guard's condition does not hold. */
  private async update(model: Model, block: number, changes: readonly CellChange[], guard: Guard): Promise<boolean> {
    const values: Item = { ...guard.values, ':fmt': { N: ITEM_FORMAT }, ':expires': itemExpiry(this.run.startedAtMs) };
    const sets = [guard.sets, 'fmt=:fmt', 'expires=:expires'];
    const adds = [...guard.adds];
    for (const { at, amount, isSet } of changes) {
      values[`:${at}`] = { N: amount };
      if (isSet) sets.push(`c${at}=:${at}`);
      else adds.push(`c${at} :${at}`);
    }
    const reply = await this.table.update({
      Key: this.keyOf(model, block),
      UpdateExpression: `SET ${sets}${adds.length > 0 ? ` ADD ${adds}` : ''}`,
      ConditionExpression: guard.condition,
      ExpressionAttributeValues: values,
    });
    return reply !== undefined;
  }

  /** Writes the item afresh, which drops the markers of the stage before. */
  private replace(model: Model, block: number, cells: Cells, guard: Guard): Promise<unknown> {
    const item: Item = {
      ...this.keyOf(model, block),
      applied: guard.values[':epoch'],
      fmt: { N: ITEM_FORMAT },
      expires: itemExpiry(this.run.startedAtMs),
    };
    for (const [at, value] of cellsIn(cells, block)) if (!isZero(value)) item[`c${at}`] = { N: toDecimal(value) };
    return this.table.put({
      Item: item,
      ConditionExpression: guard.condition,
      ExpressionAttributeValues: guard.values,
    });
  }

  private keyOf(model: Model, block: number): Item {
    return itemKey(`cells#${this.run.runId}#${model.id}#${block}`);
  }
}

/** Each amount is the exact decimal difference, so the item holds just what the driver does and never needs 39 digits. */
function differences(block: number, before: Cells, after: Cells): CellChange[] {
  const [old, now] = [before, after].map((cells) => {
    const values = new Array<Scalar>(BLOCK_CELLS).fill(0);
    for (const [at, value] of cellsIn(cells, block)) if (!isZero(value)) values[at] = value;
    return values;
  });
  return now.flatMap((value, at) => {
    if (value === old[at]) return [];
    const difference = exactDifference(old[at], value);
    return { at, amount: difference ?? toDecimal(value), isSet: difference === undefined };
  });
}
