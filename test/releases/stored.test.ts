import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { jobWith } from '../support/files.ts';
import { unpack } from '../support/releases.ts';
import { backends, cli, resultOf } from '../support/run.ts';

const archives = readdirSync(import.meta.dirname).filter((name) => name.endsWith('.zip'));

describe.each(archives)('what a release stored in %s', (archive) => {
  let [folder, options] = [];
  const json = async (...args) => JSON.parse((await cli([...args, '--json'], options)).stdout);
  const runWith = async (status) => (await json('list')).find((run) => run.status === status).runId;
  beforeAll(() => {
    folder = unpack(join(import.meta.dirname, archive));
    options = { env: { KINDLING_HOME: join(folder, '.kindling'), GO_ON: '1' } };
  });

  test.each(backends)('object files open on %s', async (on) => {
    const job = jobWith(
      `const files = await Promise.all(ctx.args.map((path) => ctx.objectFile(path).collect()));
      return files.map((records) => records.map((record) => inspect(record, { breakLength: Infinity, compact: 5 })));`,
      "import { inspect } from 'node:util';",
    );
    const rows = [0, 1, 2, 3, 4].map(
      (n) => `{ name: 'row ${n}', pair: [ ${n}, ${n / 2} ], cells: Int32Array(1) [ ${n} ] }`,
    );
    const odd = ['-0', `${2n ** 70n}n`, '1970-01-01T00:00:00.005Z', "Map(1) { 'a' => Set(1) { 1 } }", "'\\ud800é'"];
    expect(await resultOf(on, job, [join(folder, 'objects'), join(folder, 'columns')])).toEqual([
      [...odd, ...rows, '{ nested: [ null, undefined ] }'],
      rows,
    ]);
  });

  // The earlier releases did not mark their CSV.
  if (!['ffc8fa0.zip', 'format-1.zip'].includes(archive))
    test('saved CSV reads back without the protection for spreadsheets', async () => {
      const job = jobWith('return ctx.csvFile(ctx.args[0]).collect();');
      expect(await resultOf('local', job, [join(folder, 'table')])).toEqual([{ name: '@ana' }, { name: "'quoted" }]);
    });

  test('a finished run shows its result and its logs', async () => {
    const runId = await runWith('succeeded');
    expect((await json('result', runId)).result).toEqual({ saved: true });
    expect((await cli(['logs', runId], options)).stdout).toContain('saved');
  });

  test('named models open', async () => {
    const job = jobWith(
      `const [dense, sparse, matrix] = await Promise.all(['dense', 'sparse', 'matrix'].map((name) => ctx.ps.open(name)));
      const { indices, values } = await sparse.pull();
      return [await dense.pull(), indices, values, ...(await matrix.pull([0, 1]))].map((cells) => cells.join(' '));`,
    );
    expect(await resultOf('local', job, [], options)).toEqual([
      '0.1 -2 1e+100',
      `${2 ** 39}`,
      '7',
      '0 0',
      `${2n ** 60n} 0`,
    ]);
  });

  test('a failed run resumes from its journal, its bundle and its scratch data', async () => {
    const { result, error, metrics } = await json('resume', await runWith('failed'));
    expect(result, error?.stack).toEqual({ last: 2 * 2999 * 3000, seen: 3000, weights: 9000, top: [1499, 8996] });
    expect(metrics.stages).toBe(7);
  });
});
