import assert from 'node:assert/strict';
import { checks } from '../support/checks.ts';

function refuse(n) {
  if (n === 7) throw new Error('no');
  return n;
}

const numbers = (ctx) => ctx.range(0, 10, 1, 1);
const shows = (action, note) =>
  assert.rejects(action, ({ message }) => {
    assert.equal(message.slice(message.indexOf('\n')), note);
    return true;
  });

export default checks({
  'a record operator shows its record, and the one that the stage read': async (ctx) => {
    await shows(numbers(ctx).filter(refuse).count(), '\n  record: 7');
    const rows = numbers(ctx).map((n) => ({ id: n + 1 }));
    await shows(rows.map(({ id }) => refuse(id)).count(), '\n  record: { id: 7 }\n  made from: 6');
  },

  'a row has the fields that no callback reads': async (ctx) => {
    const rows = ctx.csvFile(ctx.args[0]);
    await shows(rows.map((row) => refuse(Number(row.n))).count(), "\n  record: { id: 'first', n: '7' }");
  },

  'folds and reducers show their value': async (ctx) => {
    const add = (a, b) => a + refuse(b);
    await shows(numbers(ctx).reduce(add), '\n  record: 7');
    const pairs = numbers(ctx).keyBy(() => 'key');
    await shows(pairs.reduceByKey(add).count(), '\n  record: 7');
  },

  'an asynchronous callback shows its own record, though later records have started': async (ctx) => {
    const later = async (n) => refuse(await n);
    await shows(numbers(ctx).mapAsync(later, { concurrency: 8 }).count(), '\n  record: 7');
    await shows(numbers(ctx).foreach(later), '\n  record: 7');
  },

  'a partition function shows the row that it is on, and none when the rows have ended': async (ctx) => {
    const each = (rows) => Array.from(rows, refuse);
    await shows(numbers(ctx).mapPartitions(each).count(), '\n  record: 7');
    const afterwards = (rows) => Array.from(rows).map(refuse);
    await assert.rejects(numbers(ctx).mapPartitions(afterwards).count(), { message: /: no$/ });
  },

  'a psFunc that runs in tasks shows no record': async (ctx) => {
    const update = ctx.ps.update([ctx.ps.vector(3_000_000)], () => refuse(7));
    await assert.rejects(update, { message: /partition \d+ failed.*: no$/ });
  },

  'a record is masked before it is cut short, whatever is thrown': async (ctx) => {
    const fail = () => {
      throw 'plain';
    };
    const record = numbers(ctx).map(() => `${'x'.repeat(285)}${process.env.PASSWORD}${'y'.repeat(10_000)}`);
    await shows(record.map(fail).count(), `\n  record: \`${'x'.repeat(285)}[PASSWORD]yyyy…\n  made from: 0`);
  },
});
