import { type Batch, longestRow } from '../minibatch/batch.ts';
import { MAX_CHANGE, shareToPush } from '../minibatch/merging.ts';
import { allocate, asFloat32, asInt32, kernels, paddedWidth } from '../simd/instance.ts';
import { OPTIMIZER_CELLS } from './margin.ts';

export interface Stepping {
  readonly isBinary: boolean;
  readonly factors: number;
  readonly learningRate: number;
  readonly l2: number;
  /** A margin is `offset + scale ×` the model's own, so that a regression trains alike in any unit. */
  readonly offset: number;
  readonly scale: number;
  /** Picks the factors' start. */
  readonly seed: number;
}

/** Places in a feature's entry, as kernels.wat takes it. */
const [WEIGHT, WEIGHT_SUM, FACTOR_SUM, PROGRESS, FACTORS] = [0, 1, 2, 3, 4];
/** Factors start within this of 0. */
const START = 0.05;

function mix(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/**
 * Adds the factors' random start to their rows. It follows from the feature's index, so every task draws the same, and
 * the store holds only what was learned since.
 */
export function addStarts(features: Float64Array, cells: Float32Array, stride: number, seed: number): void {
  for (let place = 0; place < features.length; place++) {
    const hash = mix(mix(seed ^ features[place]) ^ (features[place] / 2 ** 32));
    for (let k = 1; k < stride - OPTIMIZER_CELLS; k++) cells[place * stride + k] += (START * mix(hash + k)) / 2 ** 31;
  }
}

/**
 * AdaGrad on each row in turn, with the intercept as the last entry. It gives their loss, and adds to each entry's
 * progress what `shareToPush` takes: for a row's features, how much of that row's error the step removed.
 */
function takeSteps(
  batch: Batch,
  entries: Float32Array,
  sums: Float32Array,
  row: Float64Array,
  stepping: Stepping,
): number {
  const { rows, labels, weights, starts, columns, values } = batch;
  const { isBinary, factors, learningRate, l2, offset, scale } = stepping;
  const { machineMargin, machineStep } = kernels();
  const width = FACTORS + sums.length;
  const last = entries.length - width;
  const [addresses, rowValues] = [asInt32(row), asFloat32(row)];
  const [entriesAt, rowAt, sumsAt, factorBytes] = [
    entries.byteOffset,
    row.byteOffset,
    sums.byteOffset,
    sums.byteLength,
  ];
  let loss = 0;
  for (let at = 0; at < rows; at++) {
    const start = starts[at];
    const length = starts[at + 1] - start;
    const rowEnd = rowAt + 8 * length;
    for (let cell = 0; cell < length; cell++) {
      addresses[2 * cell] = entriesAt + 4 * width * columns[start + cell];
      rowValues[2 * cell + 1] = values === undefined ? 1 : values[start + cell];
    }
    const weight = weights === undefined ? 1 : weights[at];
    const margin = entries[last + WEIGHT] + (length > 0 ? machineMargin(rowAt, rowEnd, factorBytes, sumsAt) : 0);
    let slope = margin - (labels[at] - offset) / scale;
    if (isBinary) {
      const sign = labels[at] === 1 ? -1 : 1;
      const odds = Math.exp(-Math.abs(margin));
      loss += weight * (Math.max(sign * margin, 0) + Math.log(1 + odds));
      slope = (sign * (sign * margin > 0 ? 1 : odds)) / (1 + odds);
    } else loss += (weight * slope * slope) / 2;
    slope *= weight;

    entries[last + WEIGHT_SUM] += slope * slope;
    let closed = learningRate / Math.sqrt(1 + entries[last + WEIGHT_SUM]);
    entries[last + WEIGHT] -= closed * slope;
    if (length > 0) {
      let squares = 0;
      for (let k = 0; k < factors; k++) squares += sums[k] * sums[k];
      closed += machineStep(
        rowAt,
        rowEnd,
        factorBytes,
        sumsAt,
        slope,
        squares,
        squares / factors,
        learningRate,
        weight * l2,
      );
    }
    closed *= isBinary ? weight / 4 : weight;
    entries[last + PROGRESS] += closed;
    for (let cell = start; cell < start + length; cell++) entries[width * columns[cell] + PROGRESS] += closed;
  }
  return loss;
}

/** For each cell of a row of the model, its place in an entry. */
function placesInEntry(factors: number): Int32Array {
  return Int32Array.of(WEIGHT, ...Array.from({ length: factors }, (_, k) => FACTORS + k), WEIGHT_SUM, FACTOR_SUM);
}

function fillEntries(entries: Float32Array, width: number, cells: Float32Array, places: Int32Array): void {
  entries.fill(0);
  for (let entry = 0, at = 0; at < cells.length; entry += width) {
    for (let k = 0; k < places.length; k++) entries[entry + places[k]] = cells[at++];
  }
}

/** Replaces `cells` with their share of how the entries differ from them. False if one has overflowed. */
function keepChanges(
  entries: Float32Array,
  width: number,
  cells: Float32Array,
  places: Int32Array,
  copies: number,
): boolean {
  for (let entry = 0, at = 0; at < cells.length; entry += width) {
    const share = shareToPush(entries[entry + PROGRESS], copies);
    for (let k = 0; k < places.length; k++, at++) {
      cells[at] = share * (entries[entry + places[k]] - cells[at]);
      if (!(Math.abs(cells[at]) <= MAX_CHANGE)) return false;
    }
  }
  return true;
}

/** Turns `cells`, a row for each of the batch's features and one for the intercept, into what to push. It gives the loss. */
export function learn(batch: Batch, cells: Float32Array, stepping: Stepping, copies: number): number {
  const places = placesInEntry(stepping.factors);
  const padded = paddedWidth(stepping.factors);
  const width = FACTORS + padded;
  const [table, sums, row] = allocate(((batch.features.length + 1) * width) / 2, padded / 2, longestRow(batch));
  const entries = asFloat32(table);
  addStarts(batch.features, cells, places.length, stepping.seed);
  fillEntries(entries, width, cells, places);
  const loss = takeSteps(batch, entries, asFloat32(sums), row, stepping);
  return keepChanges(entries, width, cells, places, copies) ? loss : Infinity;
}
