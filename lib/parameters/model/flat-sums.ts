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
    const count = indices.length | 0;
    const start = offset | 0;
    const cellCount = size >>> 0;
    let at = 0;
    // Once an array has been read before a loop, V8 does not check it anew on every turn.
    if (typeof indices[0] !== 'number' || typeof values[0] !== 'number' || cells[0] === undefined) return count === 0;
    // Four cells a turn, up to the first doubt. `| 0` spares a check for overflow.
    for (const end = isWhole ? 0 : (count - 3) | 0; at < end; at = (at + 4) | 0) {
      const at1 = (at + 1) | 0;
      const at2 = (at + 2) | 0;
      const at3 = (at + 3) | 0;
      const i0 = indices[at];
      const i1 = indices[at1];
      const i2 = indices[at2];
      const i3 = indices[at3];
      const v0 = values[at];
      const v1 = values[at1];
      const v2 = values[at2];
      const v3 = values[at3];
      if (typeof i0 !== 'number' || typeof i1 !== 'number' || typeof i2 !== 'number' || typeof i3 !== 'number') break;
      if (typeof v0 !== 'number' || typeof v1 !== 'number' || typeof v2 !== 'number' || typeof v3 !== 'number') break;
      if ((i0 | 0) !== i0 || (i1 | 0) !== i1 || (i2 | 0) !== i2 || (i3 | 0) !== i3) break;
      if (i0 >>> 0 >= cellCount || i1 >>> 0 >= cellCount || i2 >>> 0 >= cellCount || i3 >>> 0 >= cellCount) break;
      const d0 = scale * v0;
      const d1 = scale * v1;
      const d2 = scale * v2;
      const d3 = scale * v3;
      if (!(d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3 < limit * limit)) break;
      const c0 = cells[(start + i0) | 0];
      saved[at] = c0;
      cells[(start + i0) | 0] = c0 + d0;
      const c1 = cells[(start + i1) | 0];
      saved[at1] = c1;
      cells[(start + i1) | 0] = c1 + d1;
      const c2 = cells[(start + i2) | 0];
      saved[at2] = c2;
      cells[(start + i2) | 0] = c2 + d2;
      const c3 = cells[(start + i3) | 0];
      saved[at3] = c3;
      cells[(start + i3) | 0] = c3 + d3;
    }
    for (; at < count; at++) {
      const index = indices[at];
      const value = values[at];
      if (typeof value !== 'number' || typeof index !== 'number' || index >>> 0 !== index || index >= size) break;
      if (!takes(scale * value, limit, isWhole)) break;
      const cell = cells[start + index];
      saved[at] = cell;
      cells[start + index] = cell + scale * value;
    }
    if (at === count) return true;
    while (at-- > 0) cells[start + indices[at]] = saved[at];
    return false;
  }
}
