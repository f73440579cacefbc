import { randomUUID } from 'node:crypto';
import { UsageError } from '../../../base/errors.ts';
import { isRunId, type RunRecord, requireKnownFormat } from '../../../runs/record.ts';
import type { DriveState } from '../protocol.ts';
import { type Item, itemKey, type Table } from './dynamo.ts';

export interface AwsRecord extends RunRecord {
  /** The name of the execution that is carrying the run now. */
  readonly execution: string;
  /** When the run was last started or resumed. Its execution begins a moment later. */
  readonly launchedAtMs: number;
  /** Set while a shell waits for this line, and so has no execution. The rest is for the next one to start with. */
  readonly idle?: { readonly line: number } & Pick<DriveState, 'pages' | 'usage'>;
}

const PARTITION = 'runs';

function toRecord({ pk: _pk, sk: _sk, writer: _writer, ...fields }: Item): AwsRecord {
  const entries = Object.entries(fields).map(([name, { S }]) => [name, JSON.parse(S ?? 'null') ?? undefined]);
  return requireKnownFormat(Object.fromEntries(entries));
}

/** One item a run. Each field is an attribute that holds JSON, so that fields can change apart. */
export class RunRecords {
  constructor(private readonly table: Table) {}

  async create(record: AwsRecord): Promise<void> {
    const fields = Object.entries(record).map(([name, value]) => [name, { S: JSON.stringify(value ?? null) }]);
    await this.table.put({ Item: { ...itemKey(PARTITION, record.runId), ...Object.fromEntries(fields) } });
  }

  async get(runId: string): Promise<AwsRecord> {
    const item = isRunId(runId) ? await this.table.get(itemKey(PARTITION, runId)) : undefined;
    if (item) return toRecord(item);
    throw new UsageError(`there is no run ${runId} in this stack; see run-job list, and check --on and --stack`);
  }

  async list(): Promise<AwsRecord[]> {
    return (await this.table.query(PARTITION)).map(toRecord).reverse();
  }

  /** Changes nothing, and returns false, unless the record has the `expected` values. */
  async update(runId: string, expected: Partial<AwsRecord>, changes: Partial<AwsRecord>): Promise<boolean> {
    const names: Record<string, string> = {};
    const values: Item = { ':writer': { S: randomUUID() } };
    const equations = (fields: object, prefix: string): string[] =>
      Object.entries(fields).map(([name, value]) => {
        names[`#${name}`] = name;
        values[`:${prefix}${name}`] = { S: JSON.stringify(value ?? null) };
        return `#${name} = :${prefix}${name}`;
      });
    const reply = await this.table.update({
      Key: itemKey(PARTITION, runId),
      UpdateExpression: `SET writer = :writer, ${equations(changes, 'new').join(', ')}`,
      // A request that is sent again, because its reply was lost, must not lose to itself.
      ConditionExpression: `writer = :writer OR ${equations(expected, 'old').join(' AND ')}`,
      ExpressionAttributeNames: names,
      ExpressionAttributeValues: values,
    });
    return reply !== undefined;
  }
}
