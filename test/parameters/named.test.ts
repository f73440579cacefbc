import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderWith, jobWith } from '../support/files.ts';
import { backends, resultOf, run } from '../support/run.ts';

describe.each(backends)('on %s', (on) => {
  test('a named model outlives a run that succeeds, under any name, and a failed run changes none', async () => {
    const options = { env: { KINDLING_HOME: folderWith() } };
    const prefix = `${Math.random()} `;
    const names = ['../a/b #?é', 'Large', 'large'].map((name) => prefix + name);
    const job = (body) => jobWith(`const [odd, large, small] = ${JSON.stringify(names)};\n${body}`);
    const read = `
      const mine = (await ctx.ps.list()).filter((name) => name.startsWith(${JSON.stringify(prefix)}));
      const [m, v] = [await ctx.ps.open(odd), await ctx.ps.open(large)];
      const seen = await ctx.range(0, 1, 1, 1).mapAsync(async () => [await m.pull([1], [2 ** 39]), await v.pull([2 ** 20])]).first();`;

    const make = job(`
      const m = ctx.ps.matrix(2, 2 ** 40, { name: odd, sparse: true, type: 'int64', consistency: 'immediate' });
      ctx.ps.vector(2 ** 20 + 1, { name: large }).push([2 ** 20], [0.5]);
      const v = ctx.ps.vector(2, { name: small });
      v.duplicate().push([0], [1]);
      ctx.range(0, 2, 1, 2).foreach(() => m.push([1], [2 ** 39], [2n ** 60n]));
      return (await ctx.ps.open(small)).size;`);
    expect(await resultOf(on, make, [], options)).toBe(2);

    const failing = job(`
      await (await ctx.ps.open(large)).destroy();
      (await ctx.ps.open(odd)).push([1], [2 ** 39], [1]);
      ctx.ps.vector(1, { name: small + ' too' });
      await ctx.ps.open(large);`);
    expect((await run(on, failing, [], options)).error.message).toMatch(/there is no model named .*Large/);

    const change = job(`${read}
      const zeros = await (await ctx.ps.open(small)).pull();
      await (await ctx.ps.open(small)).destroy();
      v.push([2 ** 20], [1]);
      return { mine, seen, zeros, m: [m.rows, m.type, m.sparse, m.consistency] };`);
    expect(await resultOf(on, change, [], options)).toEqual({
      mine: names,
      seen: [[String(2n ** 61n)], [0.5]],
      zeros: [0, 0],
      m: [2, 'int64', true, 'immediate'],
    });
    expect(await resultOf(on, job(`${read} return [mine, seen[1]];`), [], options)).toEqual([names.slice(0, 2), [1.5]]);
  });

  test('a sum that overflows its type fails the run, even if the job would catch it', async () => {
    const job = jobWith(`
      const v = ctx.ps.vector(2, { type: 'int32' });
      await ctx.range(0, 2, 1, 2).foreach(() => v.push([1], [2 ** 30])).catch(() => {});`);
    expect((await run(on, job)).error.message).toMatch(
      /index 1, 2147483648, overflows a model of type int32; use "int64"/,
    );
  });
});

test('a run keeps its own version while another takes the name, and gives it back only if it changed it', async () => {
  const home = folderWith();
  const options = { env: { KINDLING_HOME: home } };
  const write = jobWith("(await ctx.ps.vector(2 ** 20 + 1, { name: 'w' }).fill(Number(ctx.args[0]))).set([7], [0]);");
  const reader = jobWith(
    `const w = await ctx.ps.open('w');
     await ctx.once(() => void execFileSync(process.execPath, ['dist/run-job.cjs', ${JSON.stringify(write)}, '2']));
     return w.max();`,
    "import { execFileSync } from 'node:child_process';",
  );
  const open = jobWith("return (await ctx.ps.open('w')).pull([0]);");
  await resultOf('local', write, [1], options);
  expect(await resultOf('local', reader, [], options)).toBe(1);
  expect(await resultOf('local', open, [], options)).toEqual([2]);

  const file = join(home, 'models', readdirSync(join(home, 'models'))[0]);
  const text = readFileSync(file, 'latin1');
  const flipped = (at) => text.slice(0, at) + String.fromCharCode(text.charCodeAt(at) ^ 1) + text.slice(at + 1);
  for (const [contents, message] of [
    [text.replace('"format":2', '"format":3'), /newer Kindling \(format 3\)/],
    [text.slice(0, -8), /is damaged.*bytes, and should have/],
    [text.replace('"value":"2"', '"value":"3"'), /is damaged.*header fails its checksum/],
    [flipped(text.length - 6), /is damaged.*cells 7 to 7 fail their checksum/],
  ]) {
    writeFileSync(file, contents, 'latin1');
    expect((await run('local', open, [], options)).error.message).toMatch(message);
  }
});

test('a model of 2^32 cells that was hardly touched is stored in a few hundred bytes', async () => {
  const home = folderWith();
  const options = { env: { KINDLING_HOME: home } };
  const read = 'return [Array.from(await m.pullRows([5, 2 ** 30 - 1])), String(await n.pull([0, 9]))];';
  const make = jobWith(`
    const m = await ctx.ps.matrix(2 ** 30, 4, { name: 'm', type: 'float32' }).randomNormal(0, 1);
    const n = await ctx.ps.vector(2 ** 32, { name: 'n', type: 'int64' }).fill(2n ** 60n + 1n);
    m.pushRows([5], [100, 100, 100, 100]);
    n.push([9], [1]);
    ${read}`);
  const made = await resultOf('local', make, [], options);
  expect([made[0].map((value) => value > 50), made[1]]).toEqual([
    [true, true, true, true, false, false, false, false],
    `${2n ** 60n + 1n},${2n ** 60n + 2n}`,
  ]);
  const open = jobWith(`const [m, n] = [await ctx.ps.open('m'), await ctx.ps.open('n')]; ${read}`);
  expect(await resultOf('local', open, [], options)).toEqual(made);
  for (const name of readdirSync(join(home, 'models')))
    expect(statSync(join(home, 'models', name)).size).toBeLessThan(600);
});
