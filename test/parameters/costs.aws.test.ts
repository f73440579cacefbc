import { expect, test } from 'vitest';
import { jobWith } from '../support/files.ts';
import { countBy, gatewayScope, sumOf } from '../support/gateway.ts';
import { resultOf } from '../support/run.ts';

async function observe(body, conditions = {}) {
  const scope = await gatewayScope(conditions);
  const job = jobWith(`const tasks = (count) => ctx.range(0, count, 1, count);\n${body}`);
  const result = await resultOf('localstack', job, [], { env: scope.env });
  // A request that LocalStack itself fails is sent again, which says nothing of the engine.
  const log = (await scope.log()).filter(({ status, fault }) => fault || status !== 500);
  const cellWrites = log.filter(
    ({ operation, target }) => /UpdateItem|PutItem/.test(operation) && target.startsWith('cells#'),
  );
  return { result, log, cellWrites, cellReads: log.filter(({ operation }) => operation === 'BatchGetItem') };
}

test('a stage writes each touched item once, however many tasks pushed to it', async () => {
  const { result, cellWrites } = await observe(`
    const sums = [];
    for (const [size, count] of [[1000, 1], [1000, 8], [2 ** 20 + 1, 8]]) {
      const v = ctx.ps.vector(size);
      await tasks(count).foreach(() => v.push([0, 49, 50, size - 1], [1, 1, 1, 1]));
      sums.push((await v.pull([0]))[0]);
    }
    return sums;`);
  expect(result).toEqual([1, 8, 8]);
  expect(Object.values(countBy(cellWrites, 'target'))).toEqual(new Array(9).fill(1));
  expect(countBy(cellWrites, 'operation')).toEqual({ UpdateItem: 9 });
});

test('whole pulls share a snapshot, and a pull of 1,000 keys of a sparse model reads their items alone', async () => {
  const { result, cellReads, log } = await observe(`
    const dense = await (await ctx.ps.vector(4000).fill(0.5)).scale(2);
    const wholes = await tasks(8).mapAsync(async () => (await dense.pull()).reduce((a, b) => a + b)).collect();
    const sparse = ctx.ps.vector(2 ** 40, { sparse: true });
    const keys = Array.from({ length: 1000 }, (_, at) => at * 2 ** 30);
    sparse.push(keys.slice(0, 20), keys.slice(0, 20).fill(1));
    sparse.push(Array.from({ length: 2000 }, (_, at) => 1000 + at), new Array(2000).fill(1));
    return [wholes, await tasks(1).mapAsync(async () => (await sparse.pull(keys)).reduce((a, b) => a + b)).first()];`);
  expect(result).toEqual([new Array(8).fill(4000), 20]);
  expect([cellReads.length, sumOf(cellReads, 'readUnits') <= 1000]).toEqual([10, true]);
  const snapshotReads = log.filter(
    ({ operation, target }) => operation === 'GetObject' && target.includes('/snapshots/'),
  );
  expect(Object.keys(countBy(snapshotReads, 'target'))).toHaveLength(1);
  expect(snapshotReads.length).toBeLessThanOrEqual(8);
});

test('psFuncs and reductions on a large model never bring its cells to the driver', async () => {
  const { result, log, cellWrites } = await observe(`
    const v = await ctx.ps.vector(2 ** 20 + 1).fill(2);
    return (await v.map((x) => x * x, v)).sum();`);
  expect(result).toBe(4 * (2 ** 20 + 1));
  expect(cellWrites).toEqual([]);
  const objects = log.filter(
    ({ operation, target }) => /^(Get|Put)Object$/.test(operation) && target.endsWith('-cells'),
  );
  expect(countBy(objects, 'caller')).toEqual({ task: 6 });
});

test.for(['stage', 'immediate'])(
  'under "%s", a row of a random table costs one unit to push and one to pull',
  async (consistency) => {
    const { result, cellWrites, cellReads, log } = await observe(`
    const m = await ctx.ps.matrix(30_000_000, 32, { type: 'float32', consistency: '${consistency}' }).randomNormal(0, 1);
    const idsOf = (task) => Array.from({ length: 100 }, (_, at) => 7 * (task * 100 + at));
    const start = await m.pullRows(idsOf(1));
    for (let round = 0; round < 2; round++)
      await tasks(2).foreach(async (n) => m.pushRows(idsOf(n), await m.pullRows(idsOf(n)), -0.25));
    return (await m.pullRows(idsOf(1))).every((value, at) => Math.abs(value - 0.5625 * start[at]) < 1e-6);`);
    const rows = cellWrites.filter(({ target }) => !target.includes('#slots#'));
    expect([result, rows.length, sumOf(rows, 'writeUnits'), sumOf(cellReads, 'readUnits') <= 400]).toEqual([
      true,
      400,
      400,
      true,
    ]);
    expect(cellReads).toHaveLength(4);
    expect(log.filter(({ operation, target }) => operation === 'GetObject' && target.includes('/snapshots/'))).toEqual(
      [],
    );
  },
);

test('dense descent on weights that tasks pull whole writes nothing to the table', async () => {
  const { result, cellWrites, cellReads } = await observe(`
    const weights = ctx.ps.vector(100_000);
    for (let i = 0; i < 3; i++) {
      const gradient = weights.duplicate();
      await tasks(2).foreach(async () => gradient.increment((await weights.pull()).map((w) => w + 1)));
      await weights.axpy(0.5, gradient);
    }
    return weights.max();`);
  expect([result, cellWrites, cellReads]).toEqual([7, [], []]);
});

test('once tasks pull a model by key, the driver’s changes go to the table, and tasks read nothing else', async () => {
  const { result, cellWrites, cellReads, log } = await observe(`
    const v = ctx.ps.vector(2000);
    const seen = [];
    for (let round = 0; round < 3; round++) {
      v.increment(new Float64Array(2000).fill(1));
      seen.push(...(await tasks(1).mapAsync(() => v.pull([1999])).first()));
    }
    return seen;`);
  const snapshotReads = log.filter(
    ({ operation, target }) => operation === 'GetObject' && target.includes('/snapshots/'),
  );
  expect([result, cellWrites.length, cellReads.length, snapshotReads.length]).toEqual([[1, 2, 3], 2 * 40, 3, 1]);
});

test('a task folds its "immediate" batches, and deletes them before its stage ends', async () => {
  const { result, log } = await observe(`
    const m = ctx.ps.matrix(8192, 32, { consistency: 'immediate' });
    await tasks(1).foreach(async () => {
      // Each batch is 2 MB, and its zeros are not sent to the table.
      for (let batch = 0; batch < 8; batch++) {
        m.pushRows(Array.from({ length: m.rows }, (_, row) => row), new Float64Array(m.rows * m.cols).fill(1, 0, 1));
        await m.flush();
      }
    });
    return m.row(0).sum();`);
  const ofBatches = log.filter(({ target, caller }) => caller === 'drive' && /\/pushes\/[^/]+\/\d[^_]*$/.test(target));
  expect([result, ofBatches]).toEqual([8, []]);
  expect(
    log.filter(({ operation, caller, status }) => /^Delete/.test(operation) && caller === 'task' && status < 300),
  ).not.toEqual([]);
});

test('a warm iteration of gradient descent makes no request in a task, and two in the driver', async () => {
  const { log } = await observe(`
    const rows = tasks(2);
    const weights = ctx.ps.vector(123);
    for (let i = 0; i < 16; i++) {
      const gradient = weights.duplicate();
      await rows.foreach(async () => gradient.increment((await weights.pull()).map((w) => w + 1)));
      await weights.axpy(-0.1, gradient);
      await gradient.norm();
    }`);
  // Lambda picks the environment, and one that is not warm loads the job or reads the pages that it has missed.
  const isWarmUp = ({ operation, target }) => operation === 'Query' || /(driver|worker)\.json$/.test(target);
  const notWarm = new Set(log.filter(isWarmUp).map(({ invocation }) => invocation));
  // The last Drive stores the result as well.
  const last = log.findLast(({ caller }) => caller === 'drive').invocation;
  const warm = log.filter(({ invocation }) => !notWarm.has(invocation) && invocation !== last);
  const [tasks, drives] = ['task', 'drive'].map((caller) =>
    Object.values(
      countBy(
        warm.filter((entry) => entry.caller === caller),
        'invocation',
      ),
    ),
  );
  expect(tasks).toEqual([]);
  expect(new Set(drives)).toEqual(new Set([2]));
});

const MIXED = `
  const models = ['stage', 'immediate'].map((consistency) => ctx.ps.vector(400, { consistency }));
  const seen = [];
  for (let round = 0; round < 2; round++) {
    seen.push(await tasks(1).mapAsync(async () => {
      const pulled = [];
      for (const v of models) {
        for (const small of [1, 1.2345678901234568e-22]) {
          v.push([0, 1, 399], [1, small, 2]);
          await v.flush();
        }
        pulled.push(Array.from(await v.pull([0, 1, 399])));
      }
      return pulled;
    }).first());
    for (const v of models) await v.scale(10);
  }
  return [seen, await Promise.all(models.map((v) => v.pull([0, 1, 399])))];`;
const both = (values) => [values, values];
const MIXED_RESULT = [[both([2, 1, 4]), both([22, 11, 44])], both([220, 110, 440])];

test('writes count once when replies are lost, and a sum that DynamoDB refuses is recovered', async () => {
  const lost = { fault: 'lost-reply', operation: 'UpdateItem', match: 'cells#' };
  const rules = [
    { ...lost, caller: 'task', times: 2 },
    { ...lost, caller: 'drive', times: 2 },
    { ...lost, match: 'rev = :rev', times: 1 },
  ];
  const { result, cellWrites } = await observe(MIXED, { rules });
  expect(result).toEqual(MIXED_RESULT);
  expect(countBy(cellWrites, 'fault')['lost-reply']).toBe(5);
  expect(cellWrites.some(({ refusal }) => /digit/.test(refusal))).toBe(true);
});

test('writes count once when a task or Drive dies between two of them, and every Drive is cold', async () => {
  const { result, cellWrites } = await observe(MIXED, {
    rules: [
      { fault: 'kill-after', caller: 'task', operation: 'UpdateItem', times: 1 },
      { fault: 'kill-after', caller: 'drive', operation: 'UpdateItem', match: 'cells#', times: 1 },
      { fault: 'cold', operation: 'Invoke', match: '^drive' },
    ],
  });
  expect(result).toEqual(MIXED_RESULT);
  expect(countBy(cellWrites, 'fault')['kill-after']).toBe(2);
});

test('a large model whose publishing task dies is added to once', async () => {
  const { result, cellWrites } = await observe(
    `const v = await (await ctx.ps.vector(2 ** 22).fill(0.5)).scale(2);
     const keys = [0, 1000, 2 ** 22 - 1];
     // The set makes every cell part of the new layer, which is too large for the driver to compare.
     await tasks(1).foreach(() => {
       v.set(new Float64Array(v.size).fill(1));
       v.push(keys, [1, 2, 3]);
     });
     return tasks(1).mapAsync(() => v.pull(keys)).first();`,
    { rules: [{ fault: 'kill-after', caller: 'task', operation: 'UpdateItem', times: 1 }] },
  );
  expect([result, countBy(cellWrites, 'fault')]).toEqual([[2, 3, 4], { 'kill-after': 1 }]);
});
