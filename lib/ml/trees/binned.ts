import type { Block, DenseBlock, SparseBlock } from '../data/blocks.ts';
import { lowerBound, placeIn, placesArray } from '../data/numbering.ts';
import type { Cuts } from './cuts.ts';

/** A block with each value replaced by its slot in a histogram. */
export interface BinnedBlock {
  readonly rows: number;
  /** The number to predict, 0 or 1, or the class's place. */
  readonly targets: Float64Array;
  readonly weights: Float64Array | undefined;
  /** Whether it is only judged, and not learned from. */
  readonly isValidation: boolean;
  /** Whether every row has a slot for every feature of the cuts. Otherwise zeros are left out. */
  readonly isDense: boolean;
  /** Where each row's slots start, and where the last row's end. */
  readonly starts: Int32Array;
  /** They rise within a row. */
  readonly slots: Uint16Array | Int32Array;
}

type Cells = Pick<BinnedBlock, 'isDense' | 'starts' | 'slots'>;

function slotOf({ starts, floors }: Cuts, feature: number, value: number): number {
  let slot = starts[feature] + 1;
  if (Number.isNaN(value)) return slot - 1;
  const rounded = Math.fround(value);
  // A binary search without a branch, since which way it goes cannot be predicted.
  for (let length = starts[feature + 1] - slot; length > 1; ) {
    const half = length >> 1;
    slot += half & -(floors[slot + half] <= rounded);
    length -= half;
  }
  return slot;
}

function binDense({ rows, values, features: { length: width } }: DenseBlock, cuts: Cuts): Cells {
  const { features } = cuts;
  const count = features.length;
  const slots = placesArray(cuts.floors.length, rows * count);
  for (let feature = 0; feature < count; feature++) {
    const index = features[feature] | 0;
    for (let row = 0; row < rows; row++)
      slots[row * count + feature] = slotOf(cuts, feature, values[row * width + index]);
  }
  return { isDense: true, starts: new Int32Array(rows + 1).map((_, row) => row * count), slots };
}

function binSparse(block: SparseBlock, cuts: Cuts): Cells {
  const { rows, columns, values } = block;
  const places = Int32Array.from(block.features, (index) => placeIn(cuts.features, index));
  const starts = new Int32Array(rows + 1);
  const slots = placesArray(cuts.floors.length, columns.length);
  let length = 0;
  for (let row = 0, cell = 0; row < rows; row++) {
    let isRising = true;
    for (const end = block.starts[row + 1]; cell < end; cell++) {
      const feature = places[columns[cell]];
      if (feature < 0) continue;
      const slot = slotOf(cuts, feature, values === undefined ? 1 : values[cell]);
      if (slot === cuts.zeros[feature]) continue;
      if (length > starts[row] && slot < slots[length - 1]) isRising = false;
      slots[length++] = slot;
    }
    if (!isRising) slots.subarray(starts[row], length).sort();
    starts[row + 1] = length;
  }
  return { isDense: false, starts, slots: slots.slice(0, length) };
}

export function binCells(block: Block, cuts: Cuts): Cells {
  return block.kind === 'dense' ? binDense(block, cuts) : binSparse(block, cuts);
}

/** A sparse row's slot for a feature. */
export function sparseSlot({ starts, slots }: BinnedBlock, row: number, cuts: Cuts, feature: number): number {
  const end = starts[row + 1];
  const cell = lowerBound(slots, cuts.starts[feature], starts[row], end);
  return cell < end && slots[cell] < cuts.starts[feature + 1] ? slots[cell] : cuts.zeros[feature];
}
