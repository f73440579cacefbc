import { readdirSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { deriveLayout } from '../../lib/plan/lineage.ts';
import { inputsOfMerge, planMerge } from '../../lib/shuffle/merge.ts';
import { blobSize, Scratch } from '../../lib/storage/scratch.ts';
import { gatedJob, json, until } from '../cli/gated.ts';
import { jobWith } from '../support/files.ts';
import { backends, run, startCli } from '../support/run.ts';

const GIB = 2 ** 30;

/** 201 × 200 pairs take a merge level. A few map outputs are large enough to be stored, and the rest ride along. */
const GROUPS = `const groups = ctx.range(0, 201, 1, 201)
  .flatMap((map) => Array.from({ length: map % 50 ? 3 : 600 }, (_, n) => [(n * 7 + map) % 1000, map * 1000 + n]))
  .groupByKey(200);
  const expected = new Map();
  for (let map = 0; map < 201; map++) for (let n = 0; n < (map % 50 ? 3 : 600); n++) {
    const key = (n * 7 + map) % 1000;
    expected.set(key, [...(expected.get(key) ?? []), map * 1000 + n]);
  }
  const isRight = (found) => found.length === expected.size && found.every(([key, values]) => String([...values]) === String(expected.get(key)));`;

describe.each(backends)('on %s', (on) => {
  test('a wide shuffle is merged once, and keeps the order of the map tasks', async () => {
    const job = jobWith(
      `${GROUPS} return [isRight(await groups.coalesce(4).collect()), await groups.coalesce(2).count(), expected.size];`,
    );
    const { result, metrics, error } = await run(on, job);
    expect(result, error?.stack).toEqual([true, result?.[2], expect.any(Number)]);
    expect(metrics).toMatchObject({ stages: 4, tasks: 201 + 14 + 4 + 2 });
  });
});

test.each([
  [
    'a map output',
    '-shuffle-0-',
    GROUPS.replace('.flatMap(', '.mapAsync(async (n) => (n === 200 && (await gate()), n))$&'),
  ],
  ['a merged object', '-shuffle-1-', `${GROUPS} await groups.count(); await gate();`],
])('%s that is damaged is computed again', async (_, label, body) => {
  const { job, count, open } = gatedJob(`${body} return isRight(await groups.collect());`);
  const { ended } = startCli([job, '--json', '--parallelism', 1]);
  await until(() => count('waiting') > 0);
  const home = process.env.KINDLING_HOME;
  const [{ runId }] = await json(['list']);
  const file = readdirSync(home, { recursive: true }).find((path) => path.includes(runId) && path.includes(label));
  truncateSync(join(home, file), 5);
  open();
  const { stdout, stderr } = await ended;
  expect(JSON.parse(stdout).result, stderr).toBe(true);
  expect(stderr).toMatch(/is damaged or missing, so groupByKey .* is computed again/);
});

test('sorted input, which sends a whole group to one band, is merged in even tasks', async () => {
  const objects = new Map();
  const storage = {
    write: async (path, bytes) => objects.set(path, bytes),
    read: async (path, { start, end }) => objects.get(path).subarray(start, end),
  };
  const scratch = new Scratch(storage, 'run');
  const outputs = Array.from({ length: 256 }, (_, map) => ({
    result: { key: `/map-${map}`, start: 0, end: GIB },
    offsets: new Uint8Array(Float64Array.from({ length: 17 }, (_, band) => (band > map >> 4 ? GIB : 0)).buffer),
  }));
  const { plan, bandOfTask } = await planMerge(scratch, outputs, { reducers: 256, bandSize: 16 });
  const inputs = await Promise.all(Array.from(bandOfTask, (_, task) => inputsOfMerge(scratch, plan, task)));
  expect(inputs.map((blobs) => blobs.map((blob) => [blob.key, blobSize(blob)]))).toEqual(
    outputs.map(({ result }) => [[result.key, GIB]]),
  );
});

test.each([
  [{ partitions: 8, bytes: 8 * GIB }, undefined, 8],
  [{ partitions: 8, bytes: 20.5 * GIB }, undefined, 21],
  [{ partitions: 8, bytes: 20.5 * GIB }, 3, 3],
  [{ partitions: 8 }, undefined, 8],
])('a shuffle of %j, with the count %s, has %i partitions', (layout, partitions, expected) => {
  const input = { layout };
  const byKey = { kind: 'byKey', peers: [input], placement: partitions && { partitions } };
  for (const distribution of [byKey, { kind: 'range', partitions }])
    expect(deriveLayout({ definition: { kind: 'exchange', distribution }, parents: [input] }).partitions).toBe(
      expected,
    );
});
