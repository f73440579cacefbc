import * as dynamo from '@aws-sdk/client-dynamodb';
import { mapConcurrently } from '../../../base/concurrency.ts';
import type { Meter } from '../../../runs/usage.ts';
import { backOff, type Connection, clientConfig, nameOf, withRetries } from './requests.ts';

export type Item = Record<string, dynamo.AttributeValue>;

const KEYS_PER_BATCH = 100;
const BATCHES_AT_ONCE = 8;

export function itemKey(partition: string, sort = '-'): Item {
  return { pk: { S: partition }, sk: { S: sort } };
}

type Input<T> = Omit<T, 'TableName'>;
type Capacity = { ConsumedCapacity?: dynamo.ConsumedCapacity | dynamo.ConsumedCapacity[] };

/** The stack's one table. Every read is strongly consistent. */
export class Table {
  private readonly client: dynamo.DynamoDBClient;
  private readonly common: { readonly TableName: string; readonly ReturnConsumedCapacity: 'TOTAL' };

  constructor(
    connection: Connection,
    name: string,
    private readonly meter: Meter,
  ) {
    this.client = new dynamo.DynamoDBClient(clientConfig(connection));
    this.common = { TableName: name, ReturnConsumedCapacity: 'TOTAL' };
  }

  async get(Key: Item): Promise<Item | undefined> {
    const command = new dynamo.GetItemCommand({ ...this.common, Key, ConsistentRead: true });
    return (await this.request('dynamoReadUnits', () => this.client.send(command))).Item;
  }

  /** The items that exist, in no set order. No key may repeat. */
  async batchGet(keys: readonly Item[]): Promise<Item[]> {
    const { TableName, ReturnConsumedCapacity } = this.common;
    const batches = Array.from({ length: Math.ceil(keys.length / KEYS_PER_BATCH) }, (_, at) =>
      keys.slice(at * KEYS_PER_BATCH, (at + 1) * KEYS_PER_BATCH),
    );
    const found = await mapConcurrently(batches, BATCHES_AT_ONCE, async (batch) => {
      const items: Item[] = [];
      for (let [Keys, tries] = [batch, 0]; Keys.length > 0; tries++) {
        if (tries > 0) await backOff(tries - 1);
        const command = new dynamo.BatchGetItemCommand({
          ReturnConsumedCapacity,
          RequestItems: { [TableName]: { Keys, ConsistentRead: true } },
        });
        const reply = await this.request('dynamoReadUnits', () => this.client.send(command));
        items.push(...(reply.Responses?.[TableName] ?? []));
        Keys = reply.UnprocessedKeys?.[TableName]?.Keys ?? [];
      }
      return items;
    });
    return found.flat();
  }

  /** The items of one partition key whose sort key is `from` or later, in order. */
  async query(partition: string, from = '0'): Promise<Item[]> {
    const items: Item[] = [];
    for await (const batch of this.queryInBatches(partition, from)) items.push(...batch);
    return items;
  }

  /** The same, up to a megabyte at a time. */
  async *queryInBatches(
    partition: string,
    from: string,
    options: Pick<dynamo.QueryInput, 'Limit' | 'ScanIndexForward'> = {},
  ): AsyncGenerator<Item[]> {
    let ExclusiveStartKey: Item | undefined;
    do {
      const command = new dynamo.QueryCommand({
        ...this.common,
        ...options,
        KeyConditionExpression: 'pk = :partition AND sk >= :from',
        ExpressionAttributeValues: { ':partition': { S: partition }, ':from': { S: from } },
        ConsistentRead: true,
        ExclusiveStartKey,
      });
      const reply = await this.request('dynamoReadUnits', () => this.client.send(command));
      yield reply.Items ?? [];
      ExclusiveStartKey = reply.LastEvaluatedKey;
    } while (ExclusiveStartKey);
  }

  /** Resolves to nothing when the condition does not hold. */
  put(input: Input<dynamo.PutItemInput>): Promise<dynamo.PutItemOutput | undefined> {
    return this.write(() => this.client.send(new dynamo.PutItemCommand({ ...this.common, ...input })));
  }

  /** Resolves to nothing when the condition does not hold. */
  update(input: Input<dynamo.UpdateItemInput>): Promise<dynamo.UpdateItemOutput | undefined> {
    return this.write(() => this.client.send(new dynamo.UpdateItemCommand({ ...this.common, ...input })));
  }

  private async write<T extends Capacity>(send: () => Promise<T>): Promise<T | undefined> {
    try {
      return await this.request('dynamoWriteUnits', send);
    } catch (error) {
      if (nameOf(error) !== 'ConditionalCheckFailedException') throw error;
      this.meter.add({ dynamoWriteUnits: 1 });
      return undefined;
    }
  }

  private request<T extends Capacity>(
    billedAs: 'dynamoReadUnits' | 'dynamoWriteUnits',
    send: () => Promise<T>,
  ): Promise<T> {
    return withRetries('a DynamoDB request', async () => {
      this.meter.add({ dynamoRequests: 1 });
      const reply = await send();
      for (const used of [reply.ConsumedCapacity ?? []].flat()) this.meter.add({ [billedAs]: used.CapacityUnits });
      return reply;
    });
  }
}
