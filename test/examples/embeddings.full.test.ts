import { expect, test } from 'vitest';
import { resultOf } from '../support/run.ts';

const lossesOf = (partitions, mode) => resultOf('local', 'examples/embeddings.ts', [partitions, mode, '--seed', 1]);

test.for([2, 64])('with merge: "mean", embeddings converge at %i partitions', async (partitions) => {
  const losses = await lossesOf(partitions, 'mean');
  expect(losses).toEqual(losses.toSorted((a, b) => b - a));
  expect(losses.at(-1)).toBeLessThan(losses[0] / 2);
});

test('with "immediate" pushes, they end at a small loss and stay there', async () => {
  const losses = await lossesOf(64, 'immediate');
  expect(Math.max(...losses.slice(-3))).toBeLessThan(0.05);
});

test('summed over 64 partitions, they diverge', async () => {
  const losses = await lossesOf(64, 'sum');
  expect(losses.at(-1)).toBeGreaterThan(10 * losses[0]);
});
