import { deepStrictEqual as equal, ok, rejects } from 'node:assert';
import { taskContext } from 'kindling';
import { checks } from '../support/checks.ts';

/** The smallest model that the driver does not hold. */
const SIZE = 2 ** 20 + 1;
const LAST = SIZE - 1;
const list = async (pulled) => Array.from(await pulled);
const inTask = (ctx, f) => ctx.range(0, 1, 1, 1).mapAsync(f).first();

export default checks({
  async 'pushes and sets land in every shard, and later tasks see them'(ctx) {
    const v = ctx.ps.vector(SIZE);
    v.push([7], [0.5]);
    await ctx.range(0, 2, 1, 2).foreach((n) => {
      if (n === 1) v.set([LAST], [10]);
      v.push([7, 600_000, LAST], [1, 2, 3]);
    });
    await v.scale(2);
    const read = async () => [await list(v.pull([LAST, 7, 600_000, 8])), (await v.pull()).reduce((a, b) => a + b)];
    const expected = [[26, 5, 8, 0], 39];
    equal([await read(), await inTask(ctx, read)], [expected, expected]);
  },

  async 'an in-place psFunc applies once when its task fails half way, and not at all when its stage does'(ctx) {
    const v = await ctx.ps.vector(SIZE, { type: 'int32' }).fill(1);
    await v.mapWithIndex((value, index) => {
      if (index === 750_000 && taskContext().attempt === 0) throw new Error('once');
      return 3 * value;
    }, v);
    await rejects(
      v.mapWithIndex((value, index) => (index === LAST ? 0.5 : value + 1), v),
      /not 0.5 \(at index 1048576\)/,
    );
    equal(
      await v.aggregate(
        new Set(),
        (seen, value) => seen.add(value),
        (a, b) => new Set([...a, ...b]),
      ),
      new Set([3]),
    );
  },

  async 'update gives each shard to one call, in order, and a call that fails once counts once'(ctx) {
    const [w, g] = [await ctx.ps.vector(SIZE, { type: 'float32' }).fill(1), ctx.ps.vector(SIZE)];
    await g.mapWithIndex((_, index) => index % 5, g);
    const starts = await ctx.ps.update([w, g], ([weights, gradient], start) => {
      for (let at = 0; at < weights.length; at++) weights[at] += gradient[at];
      if (start > 0 && taskContext().attempt === 0) throw new Error('once');
      return start;
    });
    equal([starts, await list(w.pull([0, 500_003, LAST])), await g.max()], [[0, 500_000, 1_000_000], [1, 4, 2], 4]);
    equal(await inTask(ctx, () => list(w.pull([0, 500_003, LAST]))), [1, 4, 2]);
  },

  async 'whole increments of a large vector land by tasks, summed or averaged'(ctx) {
    const models = await Promise.all(['sum', 'mean'].map((merge) => ctx.ps.vector(SIZE, { merge }).fill(1)));
    await ctx.range(0, 2, 1, 2).foreach((n) => {
      for (const v of models) v.increment(new Float32Array(SIZE).fill(4 * n));
    });
    equal(await Promise.all(models.map((v) => v.sum())), [5 * SIZE, 3 * SIZE]);
  },

  async 'a row that spans two shards is a vector like any other'(ctx) {
    const m = ctx.ps.matrix(4, 300_000, { type: 'int64' });
    const ones = await ctx.ps.vector(m.cols, { type: 'int64' }).fill(1);
    m.push([0, 2], [m.cols - 1, 0], [5, 7]);
    await m.row(1).axpy(2n ** 40n, ones);
    await ones.axpy(1, m.row(1));
    equal([await m.row(1).sum(), await ones.min()], [300_000n * 2n ** 40n, 2n ** 40n + 1n]);
    equal(await list(m.pull([0, 1, 1, 2], [m.cols - 1, 0, m.cols - 1, 0])), [5n, 2n ** 40n, 2n ** 40n, 7n]);
  },

  async 'immediate pushes to a large model count once'(ctx) {
    const v = ctx.ps.vector(SIZE, { consistency: 'immediate' });
    await ctx.range(0, 2, 1, 2).foreach(async (n) => {
      v.push([0, LAST], [1, 2]);
      await v.flush();
      if (n === 0 && taskContext().attempt === 0) throw new Error('once');
    });
    const read = () => list(v.pull([0, LAST]));
    equal(
      [await read(), await inTask(ctx, read)],
      [
        [2, 4],
        [2, 4],
      ],
    );
  },

  async 'a sparse model that outgrows the driver is worked on by tasks'(ctx) {
    const v = ctx.ps.vector(2 ** 40, { sparse: true });
    const indices = new Float64Array(SIZE).map((_, at) => at * 1000);
    v.push(indices, new Float64Array(SIZE).fill(1));
    const tasksOnly = await v.map((value) => value + taskContext().stage * 0 + 1);
    const few = v.duplicate();
    few.push([1000, 1001], [10, 20]);
    await few.axpy(1, tasksOnly);
    equal([await few.nnz(), await few.dot(v)], [SIZE + 1, 2 * SIZE + 10]);
    equal(await list(few.pull([1001, 1000, LAST * 1000, 5])), [20, 12, 2, 0]);
    let [count, last] = [0, -1];
    for await (const { indices } of few.iterateSlices()) {
      ok(indices[0] > last);
      [count, last] = [count + indices.length, indices.at(-1)];
    }
    equal([count, last], [SIZE + 1, LAST * 1000]);
  },
});
