import { MAX_CHANGE, shareToPush } from '../minibatch/merging.ts';
import { dotAt } from '../ranking.ts';

/**
 * What a task pushes of its changes to one matrix. A row settles along a direction as fast as the other matrix's rows
 * are long in it, and those all lean one way. So the part of a change that lies along their mean overshoots when tasks'
 * changes are summed, while the rest, which holds the meaning, would be learned too slowly if they were averaged.
 */

/** An input row and an output row correct the same error, whose curvature for one example is about 1. */
const CURVATURE = 2;
/** About the most of the rows' spread round their mean that lies in any one direction. Found by trial. */
const SPREAD_SHARE = 0.06;

/** The mean of padded rows, each counted as often as it occurs, and their mean squared distance from it. */
function meanOf(rows: Float32Array, occurrences: Float64Array): { mean: Float64Array; spread: number } {
  const width = rows.length / occurrences.length;
  const total = occurrences.reduce((sum, times) => sum + times, 0) || 1;
  const mean = new Float64Array(width);
  let squares = 0;
  for (let row = 0; row < occurrences.length; row++) {
    const share = occurrences[row] / total;
    for (let at = 0; at < width; at++) mean[at] += share * rows[row * width + at];
    squares += share * dotAt(rows, row * width, rows, row * width, width);
  }
  return { mean, spread: squares - dotAt(mean, 0, mean, 0, width) };
}

/**
 * Replaces `rows` with what to push. `learned` and `others` are both matrices' padded rows after the task's steps, and
 * `pace` is the sum of the learning rates in the steps of one occurrence. False if a cell has overflowed.
 */
export function keepChanges(
  rows: Float32Array,
  learned: Float32Array,
  others: Float32Array,
  occurrences: Float64Array,
  pace: number,
  tasks: number,
): boolean {
  const [dimensions, width] = [rows.length / occurrences.length, learned.length / occurrences.length];
  const { mean, spread } = meanOf(others, occurrences);
  const lean = dotAt(mean, 0, mean, 0, dimensions);
  const change = new Float64Array(dimensions);
  for (let row = 0; row < occurrences.length; row++) {
    // A row that does not occur has still stepped as a negative.
    const steps = CURVATURE * pace * (occurrences[row] + 0.5);
    const share = shareToPush(steps * SPREAD_SHARE * spread, tasks);
    const shareAlongMean = shareToPush(steps * (lean + SPREAD_SHARE * spread), tasks);
    for (let at = 0; at < dimensions; at++) change[at] = learned[row * width + at] - rows[row * dimensions + at];
    const excess = lean > 0 ? ((share - shareAlongMean) * dotAt(change, 0, mean, 0, dimensions)) / lean : 0;
    for (let at = 0; at < dimensions; at++) {
      rows[row * dimensions + at] = share * change[at] - excess * mean[at];
      if (!(Math.abs(rows[row * dimensions + at]) <= MAX_CHANGE)) return false;
    }
  }
  return true;
}
