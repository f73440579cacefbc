import { expect, test } from 'vitest';
import { CellTable } from '../../lib/backends/aws/services/cell-table.ts';
import { shapeOf, wholeOf } from '../../lib/parameters/model/model.ts';
import { SET } from '../../lib/parameters/model/values.ts';
import { combine } from '../../lib/parameters/shards/landing.ts';
import { PushLog } from '../../lib/parameters/shards/push-log.ts';
import { SegmentReader } from '../../lib/parameters/shards/segment-reader.ts';
import { heldSegment } from '../../lib/parameters/shards/segments.ts';
import { BatchSender } from '../../lib/parameters/task/batch-sender.ts';
import { FOLD_BATCHES, LogSum } from '../../lib/parameters/task/log-sum.ts';
import { memoryScratch } from './memory-scratch.ts';

const model = { ...shapeOf(undefined, 2, { consistency: 'immediate' }), id: 1 };

/** A log that is listed as S3 is, or one with an index in order of arrival, as threads have. */
function stage(kind) {
  const scratch = memoryScratch();
  const index = [];
  const sent = [];
  const indexed = () => {
    let next = 0;
    return {
      note: (name) => index.push(name),
      async readNew() {
        const from = next;
        next = index.length;
        return index.slice(from);
      },
    };
  };
  const blocks = { newMark: async () => ({ slot: 1, serial: 1 }), write: async (_, __, cells) => sent.push(cells) };
  const table = kind === 'listed' ? { blocks, openLog: CellTable.prototype.openLog } : { openLog: indexed };
  const open = () => new PushLog(scratch, table, model, 1);
  const task = (partition, attempt = 0) => {
    const log = open();
    const sum = new LogSum(log);
    const sender = new BatchSender(
      { log, sum, bytes: 0, batches: 0 },
      { model },
      { partition, attempt, epoch: 1, table },
    );
    const send = (values, marks) =>
      sender.send(heldSegment({ ...wholeOf(model), width: 1, values: Float64Array.from(values), marks }));
    return {
      send,
      read: () => sum.read((buffer) => Array.from(buffer.read().cells.values)),
      async run(batches = FOLD_BATCHES) {
        for (let batch = 0; batch < batches; batch++) await send([1, 2]);
        await sender.finish();
      },
    };
  };
  const land = async ({ writes }) =>
    Array.from((await combine(new SegmentReader(scratch), model, writes, wholeOf(model))).cells.values);
  return { scratch, sent, task, seal: (ending = 'succeeded') => open().seal(ending), land };
}

const times = (count) => [count, 2 * count];

test.each(['listed', 'indexed'])(
  'folds of a log that is %s keep its sum, for readers that lag and for retries',
  async (kind) => {
    const { scratch, task, seal, land } = stage(kind);
    const reader = task(9);
    await reader.send([1, 2]);
    expect(await reader.read()).toEqual(times(1));
    await task(0).run();
    await task(1).run();
    expect(scratch.files.size).toBeLessThan(50);
    expect(await reader.read()).toEqual(times(1 + 2 * FOLD_BATCHES));
    await task(0, 1).run(FOLD_BATCHES + 3);
    // A second delivery of the first attempt does not look for earlier batches.
    await task(1).run();
    const log = await seal();
    expect([await reader.read(), await land(log)]).toEqual([times(4 + 2 * FOLD_BATCHES), times(4 + 2 * FOLD_BATCHES)]);
    await scratch.delete(log.keys);
    expect([...scratch.files.keys()]).toEqual(['/scratch/pushes/1-1/succeeded']);
  },
);

test.each(['listed', 'indexed'])('in a log that is %s, a set voids only the pushes before it', async (kind) => {
  const { task, seal, land } = stage(kind);
  const pusher = task(0);
  const nextMs = () => new Promise((resolve) => setTimeout(resolve, 3));
  await pusher.send([1, 2]);
  await nextMs();
  await task(1).send([1000, 0], Uint8Array.of(SET, 0));
  await nextMs();
  await pusher.run();
  expect(await land(await seal())).toEqual([1000 + FOLD_BATCHES, 2 + 2 * FOLD_BATCHES]);
});

test('a task that outlives its stage deletes nothing that is to land, and writes nothing to the table', async () => {
  const indexed = stage('indexed');
  const late = indexed.task(0);
  await late.send([1, 2]);
  const log = await indexed.seal('failed');
  await late.run();
  expect(await indexed.land(log)).toEqual(times(1));

  const listed = stage('listed');
  await listed.seal();
  await listed.task(0).send([1, 2]);
  expect(listed.sent).toEqual([]);
});

test('a batch that is missing is damage, and never zeros', async () => {
  const { scratch, task } = stage('indexed');
  await task(0).send([1, 2]);
  scratch.files.clear();
  await expect(task(1).read()).rejects.toThrow(/damaged or missing/);
});
