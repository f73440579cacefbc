import { expect, test } from 'vitest';
import { layerFaults } from '../../scripts/layers.ts';

test.each([
  ['codec/a.ts', "import { b } from '../driver/b.ts';"],
  ['plan/deep/a.ts', "import type { B } from '../../api/b.ts';"],
  ['storage/a.ts', "await import('../backends/b.ts');"],
  ['base/a.ts', "export * from '../index.ts';"],
  ['ml/a.ts', "import { b } from '../base/b.ts';"],
  ['api/a.ts', "import { b } from '../ml/b.ts';"],
  ['api/a.ts', "import { b } from '../../infra/b.ts';"],
  ['utils/a.ts', ''],
])('%s may not: %s', (file, source) => expect(layerFaults(file, source)).toHaveLength(1));

test('a file may import from its own folder, from lower ones and from packages', () => {
  const source = "import './b.ts'; import { c } from '../../base/c.ts'; import { d } from 'node:fs';";
  expect(layerFaults('api/rdd/a.ts', source)).toEqual([]);
});
