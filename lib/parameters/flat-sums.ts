export const MAX_ADDED_AT_ONCE = 2 ** 14;

/** What the cells held before the call in progress, since subtracting again would not restore them exactly. */
const undo = new Float64Array(MAX_ADDED_AT_ONCE);

/** Whether a cell whose type has this limit, and may hold only whole numbers, can have `delta` added. */
export function takes(delta: number, limit: number, isWhole: boolean): boolean {
  return Math.abs(delta) <= limit && (!isWhole || Math.floor(delta) === delta);
}

/**
 * A dense model's writes, summed in one array of its size. These are the loops behind a push that is made once a
 * record. Each checks and adds in one pass, and returns false, with nothing changed, if the input needs a closer look.
 */
export class FlatSums {
  constructor(
    readonly cells: Float64Array,
    private readonly limit: number,
    private readonly isWhole: boolean,
  ) {}

  addDense(offset: number, values: ArrayLike<unknown>, scale: number): boolean {
    const { cells, limit, isWhole } = this;
    const saved = undo;
    for (let at = 0; at < values.length; at++) {
      const value = values[at];
      if (typeof value !== 'number' || !takes(scale * value, limit, isWhole)) {
        cells.set(saved.subarray(0, at), offset);
        return false;
      }
      const cell = cells[offset + at];
      saved[at] = cell;
      cells[offset + at] = cell + scale * value;
    }
    return true;
  }

  addSparse(
    offset: number,
    size: number,
    indices: ArrayLike<number>,
    values: ArrayLike<unknown>,
    scale: number,
  ): boolean {
    const { cells, limit, isWhole } = this;
    const saved = undo;
    const count = indices.length;
    let at = isWhole ? 0 : this.addFours(offset | 0, size | 0, indices, values, scale);
    for (; at < count; at++) {
      const index = indices[at];
      const value = values[at];
      if (typeof value !== 'number' || typeof index !== 'number' || index >>> 0 !== index || index >= size) break;
      if (!takes(scale * value, limit, isWhole)) break;
      const cell = cells[offset + index];
      saved[at] = cell;
      cells[offset + index] = cell + scale * value;
    }
    if (at === count) return true;
    while (at-- > 0) cells[offset + indices[at]] = saved[at];
    return false;
  }

  /**
   * Adds four values a turn until it has a doubt, and returns how many it added. V8 checks each array anew on every
   * turn of a loop, and that costs more than the arithmetic.
   */
  private addFours(
    offset: number,
    size: number,
    indices: ArrayLike<number>,
    values: ArrayLike<unknown>,
    scale: number,
  ): number {
    const { cells, limit } = this;
    const saved = undo;
    let at = 0;
    for (const end = indices.length - 3; at < end; at += 4) {
      const i0 = indices[at];
      const i1 = indices[at + 1];
      const i2 = indices[at + 2];
      const i3 = indices[at + 3];
      const v0 = values[at];
      const v1 = values[at + 1];
      const v2 = values[at + 2];
      const v3 = values[at + 3];
      if (typeof i0 !== 'number' || typeof i1 !== 'number' || typeof i2 !== 'number' || typeof i3 !== 'number') break;
      if (typeof v0 !== 'number' || typeof v1 !== 'number' || typeof v2 !== 'number' || typeof v3 !== 'number') break;
      if ((i0 | 0) !== i0 || (i1 | 0) !== i1 || (i2 | 0) !== i2 || (i3 | 0) !== i3) break;
      if ((i0 | i1 | i2 | i3) < 0 || i0 >= size || i1 >= size || i2 >= size || i3 >= size) break;
      if (!(Math.abs(scale * v0) + Math.abs(scale * v1) + Math.abs(scale * v2) + Math.abs(scale * v3) <= limit)) break;
      const c0 = cells[offset + i0];
      cells[offset + i0] = c0 + scale * v0;
      const c1 = cells[offset + i1];
      cells[offset + i1] = c1 + scale * v1;
      const c2 = cells[offset + i2];
      cells[offset + i2] = c2 + scale * v2;
      const c3 = cells[offset + i3];
      cells[offset + i3] = c3 + scale * v3;
      saved[at] = c0;
      saved[at + 1] = c1;
      saved[at + 2] = c2;
      saved[at + 3] = c3;
    }
    return at;
  }
}
