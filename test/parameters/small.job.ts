import { deepStrictEqual as equal, ok, rejects, throws } from 'node:assert';
import { dot, taskContext } from 'kindling';
import { checks } from '../support/checks.ts';

const list = async (pulled) => Array.from(await pulled);
const pairs = ({ indices, values }) => Array.from(indices, (index, at) => [index, values[at]]);
const tasks = (ctx, count) => ctx.range(0, count, 1, count);

export default checks({
  async 'each type adds in tasks and pulls as its own array'(ctx) {
    const types = { float64: Float64Array, float32: Float32Array, int32: Int32Array, int64: BigInt64Array };
    const vectors = Object.keys(types).map((type) => ctx.ps.vector(3, { type }));
    await tasks(ctx, 2).foreach((n) => {
      for (const vector of vectors) vector.push([2, n, 2], [1, 5, 2]);
    });
    const seen = await tasks(ctx, 1)
      .mapAsync(() => Promise.all(vectors.map((vector) => vector.pull())))
      .first();
    for (const [at, vector] of vectors.entries()) {
      const expected = types[vector.type].from(vector.type === 'int64' ? [5n, 5n, 6n] : [5, 5, 6]);
      equal([await vector.pull(), seen[at]], [expected, expected]);
      equal((await list(vector.pull([2, 0, 2]))).map(Number), [6, 5, 6]);
    }
  },

  async 'a task sees the start of its stage and its own writes, which land in partition order'(ctx) {
    const v = await ctx.ps.vector(3).fill(1);
    const seen = await tasks(ctx, 3)
      .mapAsync(async (n) => {
        v.push([0], [10 + n]);
        if (n === 1) v.set([1], [100]);
        v.push([1], [n + 1]);
        const pulls = [v.pull(), v.pull([1, 0])];
        v.push([2], [1]);
        return Promise.all(pulls.map(list));
      })
      .collect();
    equal(seen, [
      [
        [11, 2, 1],
        [2, 11],
      ],
      [
        [12, 102, 1],
        [102, 12],
      ],
      [
        [13, 4, 1],
        [4, 13],
      ],
    ]);
    equal(await list(v.pull()), [34, 105, 4]);
  },

  async 'a retried task pushes once, and a failed stage writes nothing'(ctx) {
    const v = ctx.ps.vector(1);
    await tasks(ctx, 2).foreach((n) => {
      v.push([0], [1]);
      if (n === 0 && taskContext().attempt === 0) throw new Error('once');
    });
    await rejects(
      tasks(ctx, 2).foreach((n) => (n === 0 ? v.push([0], [1]) : v.sum())),
      /sum is for the driver/,
    );
    equal(await list(v.pull()), [2]);
  },

  async 'calls take effect in order, awaited or not, with their arguments as they were'(ctx) {
    const v = ctx.ps.vector(2);
    const values = [1, 2];
    let factor = 10;
    v.increment(values);
    values[0] = 50;
    const first = v.pull();
    v.increment(values, 2);
    v.map((x) => x * factor, v);
    factor = 1000;
    tasks(ctx, 1).foreach(() => v.push([1], [1]));
    v.set([0], [7]);
    equal(
      [await list(first), await list(v.pull())],
      [
        [1, 2],
        [7, 61],
      ],
    );
  },

  async 'psFuncs and reductions'(ctx) {
    const x = ctx.ps.vector(4);
    x.set([3, 0, -4, 0]);
    const y = await x.mapWithIndex((value, index) => value + index);
    equal(await list(y.pull()), [3, 1, -2, 3]);
    equal(await list(x.duplicate().pull()), [0, 0, 0, 0]);
    equal(await Promise.all([x.sum(), x.min(), x.max(), x.nnz(), x.norm(), x.dot(y)]), [-1, -4, 3, 2, 5, 17]);
    equal(await list((await x.zipMap(y, Math.max)).pull()), [3, 1, -2, 3]);
    equal(
      await x.aggregate(
        [],
        (all, value) => [...all, value],
        (a, b) => [...a, ...b],
      ),
      [3, 0, -4, 0],
    );
    ok((await y.axpy(2, x)) === y);
    equal(await list((await y.scale(-1)).pull()), [-9, -1, 10, -3]);
    const whole = ctx.ps.vector(4, { type: 'int64' });
    ok((await x.map(Math.abs, whole)) === whole);
    equal(await whole.sum(), 7n);
    equal(await list((await x.copyFrom(whole)).pull()), [3, 0, 4, 0]);
    x.set({ indices: [1, 1], values: [2, 3] });
    equal(await list(x.pull()), [0, 5, 0, 0]);
  },

  async 'random fills have the asked distribution'(ctx) {
    const v = await ctx.ps.vector(20_000).randomUniform(-1, 3);
    ok((await v.min()) >= -1 && (await v.max()) < 3 && Math.abs((await v.sum()) / v.size - 1) < 0.06);
    await v.randomNormal(0, 2);
    ok(Math.abs((await v.sum()) / v.size) < 0.1 && Math.abs((await v.norm()) / Math.sqrt(v.size) - 2) < 0.08);
    const dice = await ctx.ps.vector(1000, { type: 'int32' }).randomUniform(1, 7);
    equal([await dice.min(), await dice.max()], [1, 6]);
  },

  async 'a sparse vector of 2^53 - 1 cells stores what was touched'(ctx) {
    const last = 2 ** 53 - 2;
    const v = ctx.ps.vector(last + 1, { sparse: true });
    await tasks(ctx, 2).foreach((n) => v.increment({ indices: [last, n], values: [1, 2] }, 2));
    equal(pairs(await v.pull()), [
      [0, 4],
      [1, 4],
      [last, 4],
    ]);
    const seen = await tasks(ctx, 1)
      .mapAsync(async () => {
        const before = [await list(v.pull([last, last - 1, 1])), dot(await v.pull(), { indices: [1], values: [2] })];
        v.push([9], [1]);
        v.set({ indices: [1, 7], values: [-1, 3] });
        v.push([9], [2]);
        return [before, pairs(await v.pull()), await list(v.pull([last, 9]))];
      })
      .first();
    equal(seen, [
      [[4, 0, 4], 8],
      [
        [1, -1],
        [7, 3],
        [9, 2],
      ],
      [0, 2],
    ]);
    const plusOne = await v.map((x) => x + 1);
    equal(pairs(await plusOne.pull()), [
      [1, 0],
      [7, 4],
      [9, 3],
    ]);
    plusOne.push([last], [5]);
    equal(pairs(await (await v.axpy(1, plusOne)).pull()), [
      [1, -1],
      [7, 7],
      [9, 5],
      [last, 5],
    ]);
    equal([await plusOne.nnz(), await plusOne.min(), await v.dot(plusOne)], [3, 0, 68]);
    throws(() => v.fill(1), /every cell of a sparse model/);
    throws(() => v.randomNormal(0, 1), /every cell of a sparse model/);
    equal(pairs(await (await v.fill(0)).pull()), []);
    await rejects(v.max(), /stores no cells/);
  },

  async 'matrices: cells, rows, views and iterators'(ctx) {
    const dense = ctx.ps.matrix(3, 2, { type: 'int32', rowsInBlock: 2, colsInBlock: 2 });
    const sparse = ctx.ps.matrix(3, 2, { type: 'int32', sparse: true });
    const walk = async (m) => {
      const lines = [];
      for await (const row of m.iterateRows()) lines.push(row);
      for await (const column of m.iterateColumns()) lines.push(column);
      lines.push(...(await m.pull([2, 0])));
      return lines.map((line) => (m.sparse ? pairs(line).join(' ') : line.join()));
    };
    await tasks(ctx, 2).foreach(() => {
      for (const m of [dense, sparse]) {
        m.push([0, 2], [1, 0], [1, 2]);
        m.row(2).increment([0, 3]);
      }
    });
    const expected = [
      ['0,2', '0,0', '4,6', '0,0,4', '2,0,6', '4,6', '0,2'],
      ['1,2', '', '0,4 1,6', '2,4', '0,2 2,6', '0,4 1,6', '1,2'],
    ];
    equal([await walk(dense), await walk(sparse)], expected);
    equal(
      await tasks(ctx, 1)
        .mapAsync(async () => [await walk(dense), await walk(sparse)])
        .first(),
      expected,
    );
    for (const m of [dense, sparse]) {
      await m.row(1).axpy(2, m.row(2));
      m.row(2).set([9, 0]);
      m.set([0], [0], [-1]);
      equal(await list(m.pull([0, 0, 1, 1, 2, 2], [0, 1, 0, 1, 0, 1])), [-1, 2, 8, 12, 9, 0]);
      equal([m.rows, m.cols, await m.row(1).sum(), m.row(1).duplicate().size], [3, 2, 20, 2]);
    }
  },

  async 'pullRows and pushRows take flat arrays, in which a row may repeat'(ctx) {
    for (const options of [{ type: 'float32' }, { sparse: true }, { consistency: 'immediate', type: 'int32' }]) {
      const m = ctx.ps.matrix(4, 2, options);
      m.pushRows([3, 0], [1, 2, 3, 4]);
      const seen = await tasks(ctx, 1)
        .mapAsync(async () => {
          m.pushRows(Int32Array.of(1, 3, 1), Float32Array.of(1, 1, 2, 2, 3, 0), -2);
          throws(() => m.pushRows([0, 4], [1, 1, 1, 1]), /row 4 is out of range/);
          throws(() => m.pushRows([0, 1], [1, 1, 1]), /3 values were given for /);
          throws(() => m.pushRows([0, 1], [1, 1, 1, Number.NaN]), /not NaN/);
          return m.pullRows([3, 1, 2, 3, 0]);
        })
        .first();
      equal(Array.from(seen), [-3, -2, -8, -2, 0, 0, -3, -2, 3, 4]);
      equal([await m.pullRows([3, 1, 2, 3, 0]), await list(m.pullRows([]))], [seen, []]);
    }
  },

  async 'under "mean" a cell gains the mean of the totals of the tasks that pushed to it'(ctx) {
    for (const sparse of [false, true]) {
      const m = ctx.ps.matrix(3, 2, { merge: 'mean', sparse });
      m.pushRows([0, 0], [1, 1, 1, 1]);
      await tasks(ctx, 3).foreach((n) => {
        m.pushRows([0, 0], [n, 0, 2 * n, n === 0 ? 6 : 0]);
        if (n > 0) m.push([1], [0], [10 * n]);
        if (n === 1) m.set([2], [0], [100]);
        else m.push([2], [0], [n + 1]);
      });
      equal(await list(m.pullRows([0, 1, 2])), [5, 4, 15, 0, 103, 0]);
    }
    throws(() => ctx.ps.vector(1, { merge: 'mean', consistency: 'immediate' }), /cannot go with "immediate"/);
    throws(() => ctx.ps.vector(1, { merge: 'mean', type: 'int32' }), /gives fractions/);
  },

  async 'update changes several vectors and rows in place, or none of them'(ctx) {
    const [w, g] = [await ctx.ps.vector(2, { type: 'float32' }).fill(1), ctx.ps.vector(2)];
    const counts = await ctx.ps.matrix(3, 2, { type: 'int64' }).fill(5);
    g.set([2, 4]);
    const results = await ctx.ps.update([w, g, counts.row(1)], ([weights, gradient, row], start) => {
      for (let at = 0; at < weights.length; at++) weights[at] -= gradient[at];
      gradient.fill(0);
      row[1]++;
      return [start, weights.constructor.name];
    });
    equal(results, [[0, 'Float32Array']]);
    await rejects(
      ctx.ps.update([g, w], (slices) => slices.map((slice, at) => slice.fill(1 / (1 - at)))),
      /not Infinity \(at index 0\)/,
    );
    await rejects(
      ctx.ps.update([w], (slices) => slices.fill(new Float32Array(2))),
      /in place/,
    );
    equal(await Promise.all([w.pull(), g.pull(), counts.pullRows([0, 1])].map(list)), [
      [-1, -3],
      [0, 0],
      [5n, 5n, 5n, 6n],
    ]);
    throws(() => ctx.ps.update([], () => {}), /one or more BigVectors/);
    throws(() => ctx.ps.update([w, w], () => {}), /twice/);
    throws(() => ctx.ps.update([w, ctx.ps.vector(3)], () => {}), /sizes 2 and 3/);
    throws(() => ctx.ps.update([ctx.ps.vector(2, { sparse: true })], () => {}), /dense vectors/);
    throws(() => ctx.ps.update([w]), /takes a function/);
  },

  async 'tasks pull by key what the driver has, through every kind of change'(ctx) {
    for (const options of [
      { type: 'float32' },
      { type: 'float64' },
      { type: 'int64' },
      { consistency: 'immediate', type: 'int32' },
    ]) {
      const m = await ctx.ps.matrix(2 ** 26, 6, options).randomUniform(-50, 50);
      const v = await ctx.ps.vector(3000, options).randomNormal(0, 50);
      const read = () => Promise.all([m.pullRows([0, 2 ** 26 - 1, 9]), v.pull([2999, 0, 70])].map(list));
      const before = await read();
      for (const change of [
        () => v.scale(3),
        () => m.row(9).fill(2),
        () => v.set([70], [1e-30 * Number(v.type === 'float64')]),
      ]) {
        await change();
        const expected = await read();
        const seen = await tasks(ctx, 1)
          .mapAsync(async () => {
            const pulled = await read();
            m.pushRows([0], [1, 0, 0, 0, 0, 3]);
            v.push([0], [7]);
            return pulled;
          })
          .first();
        equal(seen, expected);
      }
      equal((await read())[0].slice(1, 5), before[0].slice(1, 5));
      ok(Math.abs(Number((await read())[0][5]) - Number(before[0][5]) - 9) < 1e-4);
    }
  },

  async 'iterateSlices gives a vector as it was at the first step'(ctx) {
    const found = [];
    for (const sparse of [false, true]) {
      const row = ctx.ps.matrix(2, 3, { sparse }).row(1);
      row.push([2], [5]);
      for await (const slice of row.iterateSlices()) {
        row.push([0], [1]);
        found.push(pairs(slice).join(' '));
      }
    }
    equal(found, ['0,0 1,0 2,5', '2,5']);
  },

  async 'int64 sums are exact, and sums that DynamoDB would refuse are right'(ctx) {
    const values = [1, 1.2345678901234568e-22, 1e100, 3e-100, 1e100, -7.000000000000001e50];
    const expected = values.reduce((a, b) => a + b);
    const models = ['stage', 'immediate'].map((consistency) => [
      ctx.ps.vector(2, { consistency }),
      ctx.ps.vector(1, { consistency, type: 'int64' }),
    ]);
    for (const part of [values.slice(0, 2), values.slice(2)]) {
      await ctx.parallelize(part, 2).foreach(async (value) => {
        for (const [reals, wholes] of models) {
          reals.push([0, 1], [value, Math.abs(value) <= 1 ? value : 0]);
          wholes.push([0], [2n ** 60n + 1n]);
          await reals.flush();
        }
      });
    }
    const read = () =>
      Promise.all(models.map(async (both) => (await Promise.all(both.map((m) => list(m.pull())))).flat()));
    const sums = [expected, 1, 6n * (2n ** 60n + 1n)];
    equal(await read(), [sums, sums]);
    equal(await tasks(ctx, 1).mapAsync(read).first(), [sums, sums]);
  },

  async 'bad calls throw at once, name the value and write nothing'(ctx) {
    const v = ctx.ps.vector(3);
    const whole = ctx.ps.vector(3, { type: 'int32' });
    const sparse = ctx.ps.vector(2 ** 40, { sparse: true, type: 'int64' });
    const m = ctx.ps.matrix(2, 2);
    const counts = ctx.ps.vector(9, { sparse: true, type: 'int32' });
    const gone = ctx.ps.vector(1);
    v.set([0.1, 0, 0]);
    gone.destroy();
    const misuse = () => {
      v.push([0], [0.2]);
      throws(() => v.push([0, 0, 3], [1e17, 1, 1]), /index 3 is out of range/);
      throws(() => v.push([0, -1], [1, 1]), /index -1 /);
      throws(() => v.push([0.5], [1]), /index 0.5 /);
      throws(() => v.pull([3]), /index 3 /);
      throws(() => v.push([0, 1], [1]), /1 values were given for 2 indices/);
      throws(() => v.increment([1, 2]), /2 values were given for 3 cells/);
      throws(() => v.increment([1, Number.NaN, 1]), /not NaN \(at index 1\)/);
      throws(() => v.increment([1, 1e60, 1], 1e60), /up to 1e100 in size, not /);
      throws(() => v.increment([1, 1, 1], Number.NaN), /not NaN/);
      throws(() => v.increment([1, '2', 1]), /not '2'/);
      throws(() => v.set([0, 1], [1, Infinity]), /not Infinity/);
      throws(() => v.increment(5), /a vector is an array/);
      throws(() => v.increment(whole), /use axpy/);
      throws(() => v.push([1, 2, 3]), /use increment/);
      throws(() => whole.push([0, 1], [1, 1.5]), /whole numbers.*not 1.5/);
      throws(() => sparse.push([1, 2 ** 40], [1, 1]), /index 1099511627776 /);
      throws(() => sparse.push([1, 2], [1n, 2n ** 63n]), /not 9223372036854775808n/);
      throws(() => counts.push([1, 9], [1, 1]), /index 9 /);
      throws(() => counts.push([1, 2], [1, 0.25]), /not 0.25/);
      throws(() => m.push([0, 1], [0, 2], [1, 1]), /column 2 /);
      throws(() => m.pull([0], [0, 1]), /lengths 1 and 2/);
      throws(() => m.row(0).push([2], [1]), /index 2 /);
      throws(() => m.row(2), /row 2 /);
      throws(() => gone.push([0], [1]), /destroyed/);
      throws(() => gone.pull(), /destroyed/);
    };
    misuse();
    await tasks(ctx, 1).foreach(misuse);
    throws(() => v.axpy(1, ctx.ps.vector(4)), /sizes 3 and 4/);
    throws(() => ctx.ps.vector(1).copyFrom(gone), /destroyed/);
    throws(() => whole.randomNormal(0, 1e9), /an int32 model takes/);
    throws(() => ctx.ps.vector(0), /size of a vector/);
    throws(() => ctx.ps.vector(2 ** 40), /sparse: true/);
    throws(() => ctx.ps.vector(1, { type: 'double' }), /'double'/);
    throws(() => ctx.ps.vector(1, { spares: true }), /no option 'spares'/);
    throws(() => ctx.ps.matrix(2 ** 30, 2 ** 30, { sparse: true }), /2\^53/);
    await rejects(
      v.mapWithIndex((x, index) => (index === 2 ? Number.NaN : x + 1), v),
      /not NaN \(at index 2\)/,
    );
    equal(await counts.nnz(), 0);
    equal(await list(v.pull()), [0.1 + 0.2 + 0.2, 0, 0]);
    equal([await whole.nnz(), pairs(await sparse.pull()), await m.row(0).nnz()], [0, [], 0]);
  },

  async 'the methods of the driver say so in a task'(ctx) {
    const v = ctx.ps.vector(2);
    const names =
      'duplicate fill randomUniform randomNormal scale axpy copyFrom map mapWithIndex zipMap sum min max nnz norm dot aggregate save load destroy';
    await tasks(ctx, 1).foreach(() => {
      for (const name of names.split(' ')) throws(() => v[name](1, v), new RegExp(`${name} is for the driver`));
    });
  },

  async 'immediate pushes reach a task that is running'(ctx) {
    const models = [false, true].map((sparse) => ctx.ps.vector(5000, { consistency: 'immediate', sparse }));
    await tasks(ctx, 2).foreach(async (n) => {
      for (const v of models) {
        v.push([n, 4000], [1, 1]);
        await v.flush();
        while ((await v.pull([1 - n]))[0] === 0) await new Promise((resolve) => setTimeout(resolve, 20));
        equal(dot(await v.pull(), { indices: [0, 1, 4000], values: [1, 1, 1] }), 4);
      }
    });
    for (const v of models) equal(await list(v.pull([0, 1, 4000])), [1, 1, 2]);
  },

  async 'immediate pushes that a rerun repeats count once, and others remain'(ctx) {
    const v = ctx.ps.vector(3, { consistency: 'immediate', type: 'int32' });
    const seen = await tasks(ctx, 1)
      .mapAsync(async () => {
        const { attempt } = taskContext();
        for (const [index, value] of [
          [0, 1],
          [0, 1],
          [1, 10 ** attempt],
        ]) {
          v.push([index], [value]);
          await v.flush();
        }
        v.push([2], [1]);
        if (attempt === 0) throw new Error('once');
        return list(v.pull());
      })
      .first();
    equal(
      [seen, await list(v.pull())],
      [
        [2, 11, 1],
        [2, 11, 1],
      ],
    );
    const failing = tasks(ctx, 1).foreach(async () => {
      v.set([0], [50]);
      await v.flush();
      v.sum();
    });
    await rejects(failing, /for the driver/);
    await v.scale(2);
    equal(
      await tasks(ctx, 1)
        .mapAsync(() => list(v.pull()))
        .first(),
      [100, 22, 2],
    );
  },

  async 'an immediate sparse row can be overwritten'(ctx) {
    const m = ctx.ps.matrix(2, 2 ** 40, { consistency: 'immediate', sparse: true });
    m.push([0, 1], [5, 5], [1, 1]);
    const seen = await tasks(ctx, 1)
      .mapAsync(async () => {
        m.row(1).set({ indices: [2 ** 39], values: [3] });
        await m.flush();
        return list(m.pull([0, 1, 1], [5, 5, 2 ** 39]));
      })
      .first();
    equal(
      [seen, (await m.pull([0, 1])).map(pairs)],
      [
        [1, 0, 3],
        [[[5, 1]], [[2 ** 39, 3]]],
      ],
    );
  },

  async 'a pass that the engine adds pushes nothing'(ctx) {
    const models = ['stage', 'immediate'].map((consistency) => ctx.ps.vector(1, { consistency }));
    const counted = tasks(ctx, 2).mapAsync(async (n) => {
      for (const v of models) v.push([0], [1]);
      await models[1].flush();
      return n;
    });
    await counted.zipWithIndex().count();
    equal(await Promise.all(models.map((v) => v.sum())), [2, 2]);
  },
});
