import { deepStrictEqual as equal, rejects, throws } from 'node:assert';
import { taskContext } from 'kindling';
import { checks } from '../support/checks.ts';

// The arguments are a folder made from `INPUTS`, and a path at which nothing exists yet.

class Point {
  constructor(x) {
    this.x = x;
  }
}

const input = (ctx, name) => `${ctx.args[0]}/${name}`;
const output = (ctx, name) => `${ctx.args[1]}/${name}`;
const lines = (ctx, path) => ctx.textFile(path, 1).collect();
const namesIn = (ctx, folder) =>
  ctx
    .binaryFiles([`${folder}/_*`, folder], 1)
    .map(([path]) => path.split('/').pop())
    .collect();

export const INPUTS = {
  'data/part-10': 'ten\n',
  'data/part-2': 'two',
  'data/empty': '',
  'data/_log': 'hidden\n',
  'data/.swap': 'hidden\n',
  'data/_tmp/part-1': 'hidden\n',
  'data/sub/a b+c%20é.txt': 'odd\n',
  'data2/other': 'other\n',
  'logs [old]/2026-01/x.log': 'january\n',
  'logs [old]/2026-02/x.log': 'february\n',
  'days/2026-01/x.log': 'january\n',
  'days/2026-02/x.log': 'february\n',
  'days/2026-02/y.txt': 'text\n',
  'tables/a.csv': 'name,N\nx,1\n',
  'tables/b.csv': 'n;name\n2,5;y\n',
  'bad.jsonl': '1\noops\n3\n',
  'points.libsvm': '1 2:0.5\n',
  'old/part-00000': 'old\n',
  'old/part-00001': 'old\n',
  'old/part-00002.gz': '',
  'old/_SUCCESS': '',
  'old/notes.txt': 'mine\n',
};

export default checks({
  async 'a folder is read in natural order, without hidden names or its namesakes'(ctx) {
    equal(await ctx.textFile(input(ctx, 'data'), 3).collect(), ['two', 'ten', 'odd']);
    equal(await lines(ctx, [input(ctx, 'data/_log'), input(ctx, 'data2/'), input(ctx, 'data/empty')]), [
      'hidden',
      'other',
    ]);
  },
  async 'globs match files and folders, and a name that exists is no glob'(ctx) {
    const paths = ['days/*/*.log', 'days/2026-0[2-9]', '**/{y,z}.txt', 'data/part-?', 'logs [old]'].map((name) =>
      input(ctx, name),
    );
    equal(await lines(ctx, paths), ['january', 'february', 'february', 'text', 'text', 'two', 'january', 'february']);
  },
  async 'a path that matches nothing is named'(ctx) {
    await rejects(lines(ctx, [input(ctx, 'data'), input(ctx, 'dat')]), /input .*\/dat matches no file/);
    await rejects(lines(ctx, input(ctx, '*.nope')), /\*\.nope matches no file/);
    await rejects(lines(ctx, 'hdfs://host/data'), /neither a local path nor an s3/);
  },
  async 'wrong options are refused at the call'(ctx) {
    throws(() => ctx.textFile(undefined), /textFile takes a path/);
    throws(() => ctx.csvFile('x', { sep: ';' }), /no option 'sep'; choose from: .*delimiter/);
    throws(() => ctx.csvFile('x', { columns: { a: 'int' } }), /columns of csvFile must be/);
    throws(() => ctx.csvFile('x', { header: false, columns: { a: 'number' } }), /by their place/);
    throws(() => ctx.textFile('x', { encoding: 'klingon' }), /name of an encoding/);
    await rejects(ctx.range(1).saveAsTextFile('x', { compression: 'zstd' }), /"none" or "gzip", not 'zstd'/);
  },
  async 'whole files come with their paths, empty ones included'(ctx) {
    const texts = await ctx.wholeTextFiles(input(ctx, 'data'), 1).collect();
    equal(texts.slice(0, 2), [
      [input(ctx, 'data/empty'), ''],
      [input(ctx, 'data/part-2'), 'two'],
    ]);
    equal(await ctx.binaryFiles(input(ctx, 'data/part-2')).values().collect(), [Uint8Array.of(116, 119, 111)]);
  },
  async 'each CSV file of a folder has its own header and notation'(ctx) {
    const rows = await ctx.csvFile(input(ctx, 'tables'), { columns: { n: 'number' }, minPartitions: 2 }).collect();
    equal(rows, [
      { name: 'x', n: 1 },
      { name: 'y', n: 2.5 },
    ]);
  },
  async 'LIBSVM rows'(ctx) {
    const features = { indices: Int32Array.of(1), values: Float64Array.of(0.5) };
    equal(await ctx.libsvmFile(input(ctx, 'points.libsvm'), 1).collect(), [{ label: 1, features }]);
  },
  async 'a malformed record fails the first attempt, or is skipped'(ctx) {
    await rejects(
      ctx.jsonFile(input(ctx, 'bad.jsonl'), 1).count(),
      /partition 0 failed: .*bad\.jsonl, line 2 .*«oops»/,
    );
    equal(await ctx.jsonFile(input(ctx, 'bad.jsonl'), { onMalformed: 'skip', minPartitions: 1 }).collect(), [1, 3]);
  },
  async 'text is saved as parts and _SUCCESS, from the winning attempts alone'(ctx) {
    const numbers = ctx.range(0, 6000, 1, 2).map((n) => {
      if (n === 5999 && taskContext().attempt === 0) throw new Error('late failure');
      return n;
    });
    await numbers.saveAsTextFile(output(ctx, 'text'));
    equal(await namesIn(ctx, output(ctx, 'text')), ['_SUCCESS', 'part-00000', 'part-00001']);
    equal(
      await lines(ctx, output(ctx, 'text')),
      Array.from({ length: 6000 }, (_, n) => String(n)),
    );
  },
  async 'an existing output is refused before any work'(ctx) {
    const ran = ctx.accumulator(0);
    const counted = ctx.range(2).map(() => ran.add(1));
    await rejects(counted.saveAsTextFile(input(ctx, 'old')), /old already exists.*overwrite: true/);
    await rejects(counted.saveAsJsonFile(output(ctx, 'text')), /text already exists/);
    await rejects(counted.saveAsTextFile(input(ctx, 'bad.jsonl'), { overwrite: true }), /exists as a file/);
    equal(ran.value, 0);
  },
  async 'a failed save leaves the old output, and one that succeeds replaces only parts'(ctx) {
    const old = input(ctx, 'old');
    await rejects(
      ctx.parallelize(['new', '\ud800'], 2).saveAsTextFile(old, { overwrite: true }),
      /half of a character/,
    );
    await ctx.parallelize(['newer'], 1).saveAsTextFile(output(ctx, 'text'), { overwrite: true, compression: 'gzip' });
    equal(await namesIn(ctx, output(ctx, 'text')), ['_SUCCESS', 'part-00000.gz']);
    await ctx.parallelize(['new'], 1).saveAsTextFile(input(ctx, 'old/'), { overwrite: true });
    equal(await lines(ctx, [old, output(ctx, 'text')]), ['mine', 'new', 'newer']);
  },
  async "the job's own input is never overwritten"(ctx) {
    const saved = output(ctx, 'text');
    await rejects(
      ctx.textFile(`${saved}/p*`).distinct().saveAsTextFile(saved, { overwrite: true }),
      /an input of this job/,
    );
  },
  async 'JSON Lines come back, arrays included'(ctx) {
    const records = [
      ['a', 1],
      { big: 2n ** 70n, nan: Number.NaN, set: new Set([1]), typed: Float32Array.of(1), text: 'é\n' },
    ];
    await ctx.parallelize(records, 2).saveAsJsonFile(output(ctx, 'json'));
    equal(await ctx.jsonFile(output(ctx, 'json'), 1).collect(), [
      ['a', 1],
      { big: String(2n ** 70n), nan: 'NaN', set: [1], typed: [1], text: 'é\n' },
    ]);
  },
  async 'CSV parts share one header'(ctx) {
    await ctx.parallelize([{ a: 'x,"y"\n' }, { b: '=1', a: '-5' }], 2).saveAsCsvFile(output(ctx, 'csv'));
    equal(await ctx.csvFile(output(ctx, 'csv'), 1).collect(), [
      { a: 'x,"y"\n', b: '' },
      { a: '-5', b: '=1' },
    ]);
  },
  async 'Parquet parts share one schema'(ctx) {
    const row = { id: 1n, at: new Date(5), tags: ['a'], point: new Point(2) };
    await ctx.parallelize([{ id: null }, row], 3).saveAsParquetFile(output(ctx, 'parquet'));
    const empty = { id: null, at: null, tags: null, point: null };
    equal(await ctx.parquetFile(output(ctx, 'parquet'), 2).collect(), [empty, { ...row, point: { x: 2 } }]);
  },
  async 'object files give back any record'(ctx) {
    const records = [new Point(-0), undefined, new Map([[1n, new Date(0)]]), '\ud800'];
    await ctx.parallelize(records, 2).saveAsObjectFile(output(ctx, 'objects'), { compression: 'gzip' });
    equal(await ctx.objectFile(output(ctx, 'objects'), 1).collect(), records);
  },
});
