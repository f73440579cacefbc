import assert from 'node:assert/strict';
import { checks } from '../support/checks.ts';

const SIZE = 3000;
const add = (a, b) => a + b;
const pairsOf = async (rdd) => (await rdd.collect()).sort(([a], [b]) => a - b);

/** Each check makes enough shuffles on one line for the first to be dropped, and then goes back to it. */
export default checks({
  'a dropped shuffle has its first draws, and its accumulators and pushes count once': async (ctx) => {
    const [seen, pushed, sent] = [ctx.accumulator(0), ctx.ps.vector(1), ctx.ps.vector(1, { consistency: 'immediate' })];
    const draw = (n) => {
      seen.add(1);
      pushed.push([0], [1]);
      sent.push([0], [1]);
      return [n, Math.random()];
    };
    const rounds = Array.from({ length: 4 }, () => ctx.range(0, SIZE, 1, 1).map(draw).reduceByKey(add, 1));
    const first = await pairsOf(rounds[0]);
    for (const round of rounds.slice(1)) await round.count();
    assert.deepEqual(await pairsOf(rounds[0]), first);
    assert.deepEqual([seen.value, ...(await pushed.pull()), ...(await sent.pull())], [4 * SIZE, 4 * SIZE, 4 * SIZE]);
  },

  'so has a chain of them, through caches that were filled beside other draws and then unpersisted': async (ctx) => {
    let values = ctx
      .range(0, SIZE, 1, 2)
      .map((n) => [n, Math.random()])
      .cache();
    await values
      .map(() => Math.random())
      .coalesce(1)
      .count();
    const rounds = [];
    let second = [];
    for (let i = 0; i < 5; i++) {
      const next = values
        .map(([key, value]) => [(key * 7 + 1) % SIZE, value + Math.random()])
        .reduceByKey(add, 1)
        .cache();
      if (i === 1) second = await pairsOf(next);
      else await next.count();
      values.unpersist();
      values = next;
      rounds.push(next);
    }
    assert.deepEqual(await pairsOf(rounds[1]), second);
  },

  'a shuffle that pulled from a model keeps what it pulled, whatever the size of the model': async (ctx) => {
    for (const size of [1, 20_000]) {
      const weights = ctx.ps.vector(size);
      const weigh = async (rows) => {
        const [weight] = await weights.pull([0]);
        return Array.from(rows, (n) => [n, n * weight]);
      };
      const rounds = [];
      for (let i = 0; i < 4; i++) {
        await weights.fill(i + 1);
        rounds.push(ctx.range(0, SIZE, 1, 1).mapPartitions(weigh).reduceByKey(add, 1));
        await rounds[i].count();
      }
      assert.equal(await rounds[0].values().sum(), (SIZE * (SIZE - 1)) / 2);
    }
  },
});
