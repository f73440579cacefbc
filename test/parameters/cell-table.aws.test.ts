import { expect, test } from 'vitest';
import { CellTable } from '../../lib/backends/aws/services/cell-table.ts';
import { itemKey } from '../../lib/backends/aws/services/dynamo.ts';
import { mapConcurrently } from '../../lib/base/concurrency.ts';
import { seededRandom } from '../../lib/base/random.ts';
import { shapeOf } from '../../lib/parameters/model/model.ts';
import { newRunId } from '../../lib/runs/record.ts';
import { itemBytes } from '../../scripts/localstack/gateway/limits.ts';
import { deployed } from '../support/aws.ts';

const cells = (values) => ({ start: 0, end: values.length, width: 1, values });

/** A model of one row, which is as wide as a block can be. Each `environment` has its own slots. */
async function open(options) {
  const { services } = await deployed();
  const runId = newRunId(Date.now());
  const environment = () => new CellTable(services.table, { runId, startedAtMs: Date.now() });
  const place = { model: { ...shapeOf(1, 200, options), id: 1 }, generation: 0 };
  const read = async (base = new Float64Array(200)) => {
    const values = base.slice();
    await environment().read(place, Float64Array.of(0), values);
    return values;
  };
  return { environment, place, read, item: () => services.table.get(itemKey(`cells#${runId}#1.0#0`)) };
}

/** A full block of values of every size from 10^-`digits` to 10^`digits`. */
function wildValues(seed, digits = 100) {
  const random = seededRandom(seed);
  return Float64Array.from(
    { length: 200 },
    () => (random() - 0.5) * 10 ** Math.floor(digits * random() ** 3 * Math.sign(random() - 0.5)),
  );
}

test.for([
  ['float64', Float64Array, 100],
  ['float64', Float64Array, 3],
  ['float32', Float32Array, 30],
])(
  'a published %s block reads as exactly the driver’s values, and ignores a repeated or earlier epoch',
  async ([type, Values, digits]) => {
    const { environment, place, read } = await open({ type });
    const versions = [0, 1, 2, 3].map((seed) => Values.from(wildValues(seed, digits)));
    expect(await read(versions[0])).toEqual(versions[0]);
    for (const epoch of [1, 2, 2, 3, 1])
      await environment().publish(place, epoch, cells(versions[epoch]), versions[epoch - 1]);
    expect(await read(versions[0])).toEqual(versions[3]);
  },
);

test('immediate writes of any size, sent at once and twice, give the floating-point sum', async () => {
  const { environment, place, read } = await open({ consistency: 'immediate' });
  const batches = [1, 2, 3, 4, 5, 6].map((seed) => wildValues(seed));
  const send = (slot) => environment().write(place, { slot, serial: 1 }, cells(batches[slot]));
  await Promise.all([...batches.keys(), ...batches.keys()].map(send));
  for (const [at, sum] of (await read()).entries()) {
    const terms = batches.map((batch) => batch[at]);
    expect(Math.abs(sum - terms.reduce((a, b) => a + b))).toBeLessThanOrEqual(1e-12 * Math.max(...terms.map(Math.abs)));
  }
});

test('an item that 100 environments push to, in task after task and stage after stage, stays under 2 KB', async () => {
  const { environment, place, read, item } = await open({ consistency: 'immediate' });
  const one = cells(Float64Array.of(1));
  for (const [epoch, tasksEach] of [
    [1234, 2],
    [1236, 1],
  ]) {
    await mapConcurrently(Array.from({ length: 100 }, environment), 8, async (table) => {
      const marks = [];
      for (let task = 0; task < tasksEach; task++) {
        marks.push(await table.newMark(epoch));
        await table.write(place, marks[task], one);
      }
      if (tasksEach > 1) await table.write(place, marks[0], one);
    });
  }
  const found = await item();
  expect([(await read())[0], Object.keys(found).filter((name) => /^m\d/.test(name)).length]).toEqual([300, 100]);
  expect(itemBytes(found)).toBeLessThan(2048);
});
