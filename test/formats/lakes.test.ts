import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { describeChecks } from '../support/describe-checks.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { backends, run } from '../support/run.ts';
import { LAKES } from './tables.ts';

const folders = Object.fromEntries(backends.map((on) => [on, [folderWith(LAKES), join(folderWith(), 'out')]]));
const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => /part-|_SUCCESS/.test(name))
    .sort();

await describeChecks(new URL('./lakes.job.ts', import.meta.url), (on) => folders[on]);

describe.each(backends)('on %s', (on) => {
  test('the folders of that job are on this disk when it ends', () => {
    const [input, output] = folders[on];
    expect(filesIn(join(output, 'csv'))).toEqual([
      '_SUCCESS',
      'year=2024/city=/part-00001.csv',
      'year=2024/city=a%2Fb%3Dc%2520 é%2E/part-00000.csv',
      'year=2025/city=.%2E/part-00001.csv',
      'year=2025/city=__HIVE_DEFAULT_PARTITION__/part-00000.csv',
    ]);
    expect(readFileSync(join(output, 'csv/year=2024/city=/part-00001.csv'), 'utf8')).toBe("id,note\n3,'=1\n");
    expect(filesIn(join(input, 'old'))).toEqual([
      '_SUCCESS',
      'k=2/part-00000.jsonl',
      'k=3/_SUCCESS',
      'k=3/part-00000.jsonl',
    ]);
  });

  test('a warning is shown once, with a count that retries and passes do not add to; a part of a table is read as part of it', async () => {
    const job = jobWith(
      `const ids = ctx.jsonFile(ctx.args[0], { onMalformed: 'skip', minPartitions: 2 }).map(({ id }) => {
         if (id === 7 && taskContext().attempt === 0) throw new Error('once');
         return id;
       });
       await ids.zipWithIndex().count();
       await ids.count();
       return [await ctx.csvFile(ctx.args[1], 1).collect(), await ctx.parquetFile(ctx.args[2], 1).collect()];`,
      "import { taskContext } from 'kindling';",
    );
    const [input, output] = folders[on];
    const lines = `${'{"id":9007199254740993}\noops\n'.repeat(3)}{"id":7}\n`;
    const args = [
      folderWith({ 'a.jsonl': lines }),
      join(output, 'csv/year=2024/city=/part-00001.csv'),
      join(input, 'delta/zip=01'),
    ];
    const { result, stderr } = await run(on, job, args);
    expect(result).toEqual([[{ id: '3', note: '=1', year: '2024', city: '' }], [{ id: 1, v: 'new', zip: '01' }]]);
    expect(stderr.match(/skipped \d+ malformed|field 'id' was rounded/g)).toEqual([
      "field 'id' was rounded",
      'skipped 3 malformed',
    ]);
  });
});
