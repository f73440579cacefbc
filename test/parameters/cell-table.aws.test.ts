import { expect, test } from 'vitest';
import { CellTable } from '../../lib/backends/aws/services/cell-table.ts';
import { itemKey } from '../../lib/backends/aws/services/dynamo.ts';
import { seededRandom } from '../../lib/base/random.ts';
import { shapeOf } from '../../lib/parameters/model/model.ts';
import { newRunId } from '../../lib/runs/record.ts';
import { deployed } from '../support/aws.ts';

const cells = (values) => ({ start: 0, end: values.length, values: Float64Array.from(values) });

async function open(consistency) {
  const { services } = await deployed();
  const runId = newRunId(Date.now());
  const table = new CellTable(services.table, { runId, startedAtMs: Date.now() });
  const model = { ...shapeOf(undefined, 200, { consistency }), id: 1 };
  const read = async () => (await table.read(model, [0])).get(0);
  return { table, model, read, item: () => services.table.get(itemKey(`cells#${runId}#1#0`)) };
}

/** A full block of values of every size from 1e-100 to 1e100. */
function wildValues(seed) {
  const random = seededRandom(seed);
  return Array.from(
    { length: 200 },
    () => (random() - 0.5) * 10 ** Math.floor(200 * random() ** 3 * Math.sign(random() - 0.5) * 0.5),
  );
}

test('a published block holds exactly the driver’s doubles, and ignores a repeated or earlier epoch', async () => {
  const { table, model, read } = await open('stage');
  const versions = [new Array(200).fill(0), ...[1, 2, 3].map(wildValues)].map(cells);
  for (const epoch of [1, 2, 2, 3, 1]) await table.publish(model, epoch, [0], versions[epoch - 1], versions[epoch]);
  expect(await read()).toEqual(versions[3].values);
  expect(await (await open('stage')).read()).toBeUndefined();
});

test('immediate writes of any size, sent at once and twice, give the floating-point sum', async () => {
  const { table, model, read } = await open('immediate');
  const batches = [1, 2, 3, 4, 5, 6].map(wildValues);
  const send = (partition) =>
    table.write(model, { epoch: 1, partition, attempt: 0, sequence: 0 }, cells(batches[partition]));
  await Promise.all([...batches.keys(), ...batches.keys()].map(send));
  for (const [at, sum] of (await read()).entries()) {
    const terms = batches.map((batch) => batch[at]);
    expect(Math.abs(sum - terms.reduce((a, b) => a + b))).toBeLessThanOrEqual(1e-12 * Math.max(...terms.map(Math.abs)));
  }
});

test('an item has one marker a partition, none after its stage, and refuses that stage’s late writes', async () => {
  const { table, model, read, item } = await open('immediate');
  const markers = async () =>
    Object.keys(await item())
      .filter((name) => /^m\d/.test(name))
      .sort();
  const send = (partition, sequence) => table.write(model, { epoch: 1, partition, attempt: 0, sequence }, cells([1]));
  for (let sequence = 0; sequence < 3; sequence++) await Promise.all([send(0, sequence), send(1, sequence)]);
  expect([await markers(), (await read())[0]]).toEqual([['m0', 'm1'], 6]);
  await table.publish(model, 2, [0], cells([0]), cells([6]));
  await send(0, 3);
  expect([await markers(), (await read())[0]]).toEqual([[], 6]);
});
