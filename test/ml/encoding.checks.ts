import assert from 'node:assert/strict';
import { fitEncoder, linearRegression } from 'kindling/ml';
import { assertClose } from './data.ts';

const RECORDS = [
  { age: '10', shop: 7, note: 'Red, red wine' },
  { age: 30n, shop: 'b', note: 'wine' },
  { age: 'NA', shop: null },
];
const FIELDS = { numbers: ['age'], categories: ['shop'], texts: ['note'] };

export default {
  'an encoder gives the features worked out by hand, in the driver and in a task': async (ctx) => {
    const encoder = await fitEncoder(ctx.parallelize(RECORDS, 4), FIELDS);
    // The age and whether it is missing; the shops "", "7" and "b"; and two words.
    assert.equal(encoder.size, 7);
    const { indices, values } = encoder.encode({ age: 40, shop: '7', note: 'RED wine red unheard' });
    const [red, wine] = [2 * (1 + Math.log(4 / 2)), 1 + Math.log(4 / 3)];
    assert.deepEqual(indices, [0, 3, 5, 6]);
    assertClose(
      [...values.slice(0, 2), ...values.slice(2).sort()],
      [2, 1, ...[wine, red].map((n) => n / Math.hypot(red, wine))],
      1e-12,
    );
    assert.deepEqual(encoder.encode({}), { indices: [1, 2], values: [1, 1] });
    assert.deepEqual(encoder.encode({ age: ' ', shop: 'new', note: '…' }), { indices: [1], values: [1] });
    assert.deepEqual(await ctx.parallelize(RECORDS).map(encoder.encode).collect(), RECORDS.map(encoder.encode));
  },

  'a field that cannot be encoded is named': async (ctx) => {
    const records = ctx.parallelize(RECORDS, 1);
    await assert.rejects(fitEncoder(records, { numbers: ['shop'] }), /the field "shop" is "b", which is not a number/);
    await assert.rejects(fitEncoder(records, { categories: ['Shop'] }), /no record has a value for "Shop"/);
    await assert.rejects(
      fitEncoder(records, { categories: ['constructor'] }),
      /no record has a value for "constructor"/,
    );
    await assert.rejects(fitEncoder(records, { texts: 'note' }), /texts must be an array of field names/);
    await assert.rejects(fitEncoder(records, {}), /nothing to encode/);
    await assert.rejects(fitEncoder(ctx.parallelize([]), FIELDS), /the training set is empty/);
    const encoder = await fitEncoder(records, FIELDS);
    for (const age of ['1,5', '0x10', Infinity, [3]])
      assert.throws(() => encoder.encode({ age }), /"age" is .* not a number/);
    assert.throws(() => encoder.encode({ shop: {} }), /"shop" is an object/);
    assert.throws(() => encoder.encode([1, 2]), /encode takes a raw record, { age, shop, note }/);
    const wide = await linearRegression(ctx.parallelize([{ label: 1, features: new Array(9).fill(1) }]));
    await assert.rejects(wide.predictor({ encoder }), /the model has 9 features, and the encoder makes 7/);
    await assert.rejects(wide.predictor(encoder), /predictor has no option "size"/);
  },
};
