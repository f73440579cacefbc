import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { loadModel } from '../../../lib/ml/index.ts';
import { KINDS } from '../../../lib/ml/shipping/kinds.ts';

const archives = readdirSync(import.meta.dirname)
  .filter((name) => name.endsWith('.zip'))
  .map((name) => [name, unzipSync(readFileSync(join(import.meta.dirname, name)))]);

/** Another version of Node may round `Math.exp` differently. */
function nearly(value) {
  if (typeof value === 'number') return expect.closeTo(value, 12);
  if (typeof value !== 'object') return value;
  if (Array.isArray(value)) return value.map(nearly);
  return Object.fromEntries(Object.entries(value).map(([name, own]) => [name, nearly(own)]));
}

describe.each(archives)('the model files in %s', (_, files) => {
  const predicted = JSON.parse(Buffer.from(files['predicted.json']).toString());

  test.each(Object.entries(predicted))(
    '%s predicts what it did when it was saved',
    async (name, { inputs, outputs }) => {
      const { predict } = await loadModel(files[`${name}.model`]);
      expect(inputs.map(predict)).toEqual(nearly(outputs));
    },
  );
});

test('every kind of model has a file in some archive', async () => {
  const files = archives.flatMap(([, own]) => Object.entries(own)).filter(([name]) => name.endsWith('.model'));
  const models = await Promise.all(files.map(([, bytes]) => loadModel(bytes)));
  expect(new Set(models.map(({ kind }) => kind))).toEqual(new Set(Object.keys(KINDS)));
});
