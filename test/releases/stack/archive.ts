import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DynamoDB } from '@aws-sdk/client-dynamodb';
import { unzipSync } from 'fflate';
import { connectionFor } from '../../../lib/backends/aws/client/stack.ts';
import { Services } from '../../../lib/backends/aws/services/services.ts';

export function filesOf(archive) {
  return unzipSync(readFileSync(join(import.meta.dirname, archive)));
}

/** Puts an archive's objects and items in a stack, with its runs made young enough to resume. */
export async function restoreData(files, bucket, table) {
  const { s3 } = new Services(connectionFor('localstack'), bucket, table);
  for (const [name, bytes] of Object.entries(files))
    if (name.startsWith('bucket/')) await s3.write(name.replace('bucket', `s3://${bucket}`), bytes);
  const binary = (key, value) => (key === 'B' ? Buffer.from(value, 'base64') : value);
  const items = JSON.parse(Buffer.from(files['table.json']).toString(), binary);
  for (const Item of items) {
    for (const time of ['startedAtMs', 'endedAtMs']) if (Item[time]) Item[time].S = String(Date.now());
    await new DynamoDB({}).putItem({ TableName: table, Item });
  }
  const runs = items.filter(({ pk }) => pk.S === 'runs');
  return Object.fromEntries(runs.map(({ status, sk }) => [JSON.parse(status.S), sk.S]));
}
