import { mix32 } from '../base/random.ts';

/** Open addressing in a typed array. A slot is three numbers that describe a key, and a fourth that is 0 while it is free. */

export const SLOT_LENGTH = 4;
const MAX_LOAD = 0.6;

export function slotHash(a: number, b: number, c: number): number {
  return mix32(Math.imul(a, 0x9e3779b1) + Math.imul(b ^ (b >>> 15), 0x7feb352d) + Math.imul(c, 0x846ca68b));
}

export function isCrowded(slots: Int32Array, used: number): boolean {
  return used * SLOT_LENGTH > MAX_LOAD * slots.length;
}

/** The same keys, in twice as many slots. */
export function doubled(old: Int32Array): Int32Array<ArrayBuffer> {
  const slots = new Int32Array(2 * old.length);
  const mask = slots.length - 1;
  for (let from = 0; from < old.length; from += SLOT_LENGTH) {
    if (old[from + 3] === 0) continue;
    let at = (slotHash(old[from], old[from + 1], old[from + 2]) << 2) & mask;
    while (slots[at + 3] !== 0) at = (at + SLOT_LENGTH) & mask;
    for (let part = 0; part < SLOT_LENGTH; part++) slots[at + part] = old[from + part];
  }
  return slots;
}
