import { allocate, asInt32, kernels } from '../simd/instance.ts';
import type { BinnedBlock } from './binned.ts';
import type { Cuts } from './cuts.ts';
import type { Loss } from './gradients.ts';
import { catchUp, type Progress, type Request } from './progress.ts';

/** A task's part in boosting: it sums its rows' derivatives by node and slot. */

export interface Sums {
  /** For each wanted node in turn: a first and a second derivative for each slot, and then for all its rows. */
  readonly histograms: Float64Array;
  /** Of the finished trees. */
  loss: number;
  validationLoss: number;
}

export function histogramLength(cuts: Cuts): number {
  return 2 * (cuts.floors.length + 1);
}

function copyBytes(from: ArrayBufferView, to: Float64Array): void {
  new Uint8Array(to.buffer, to.byteOffset).set(new Uint8Array(from.buffer, from.byteOffset, from.byteLength));
}

/** Adds to the histograms at the start of the kernels' memory, which are `length` cells each. */
function addBlock(block: BinnedBlock, progress: Progress, nodes: Request['nodes'], length: number): void {
  const { rows } = block;
  const [histograms, derivatives, starts, slots, order] = allocate(
    length * nodes.flat().length,
    2 * rows,
    Math.ceil(block.starts.length / 2),
    Math.ceil(block.slots.byteLength / 8),
    Math.ceil(rows / 4),
  );
  asInt32(starts).set(block.starts);
  copyBytes(block.slots, slots);
  const [shift, mask] = block.slots.BYTES_PER_ELEMENT === 2 ? [1, 0xffff] : [2, -1];
  const { addToHistogram } = kernels();
  let histogram = histograms.byteOffset;
  for (const [k, own] of nodes.entries()) {
    const { bounds } = progress.groupings[k];
    derivatives.set(progress.derivatives.subarray(2 * k * rows, 2 * (k + 1) * rows));
    copyBytes(progress.groupings[k].order, order);
    for (const node of own) {
      const [from, to] = [order.byteOffset + 2 * bounds[2 * node], order.byteOffset + 2 * bounds[2 * node + 1]];
      const totals = histogram + 8 * (length - 2);
      if (from < to)
        addToHistogram(
          from,
          to,
          starts.byteOffset,
          slots.byteOffset,
          shift,
          mask,
          derivatives.byteOffset,
          histogram,
          totals,
        );
      histogram += 8 * length;
    }
  }
}

export function sumBlocks(blocks: readonly BinnedBlock[], cuts: Cuts, loss: Loss, request: Request): Sums {
  const length = histogramLength(cuts);
  const cells = length * request.nodes.flat().length;
  const losses = { loss: 0, validationLoss: 0 };
  const spare = new Uint16Array(2 ** 16);
  allocate(cells)[0].fill(0);
  for (const block of blocks) {
    const progress = catchUp(block, cuts, loss, request, spare);
    losses[block.isValidation ? 'validationLoss' : 'loss'] += progress.loss as number;
    if (!block.isValidation) addBlock(block, progress, request.nodes, length);
  }
  return { histograms: allocate(cells)[0].slice(), ...losses };
}

export function mergeSums(a: Sums, b: Sums): Sums {
  const { histograms } = a;
  for (let at = 0; at < histograms.length; at++) histograms[at] += b.histograms[at];
  return { histograms, loss: a.loss + b.loss, validationLoss: a.validationLoss + b.validationLoss };
}
