const KEY_BYTES = 5;
const BYTE_VALUES = 256;

const counts = new Int32Array(KEY_BYTES * BYTE_VALUES);

/** A stable sort of 64-bit numbers by their top 40 bits. `words` are their halves, the low one first. */
export function radixSort(words: Uint32Array): void {
  let from: Int32Array = new Int32Array(words.buffer, words.byteOffset, words.length);
  let to: Int32Array = new Int32Array(words.length);
  countBytes(from);
  for (let byte = 0; byte < KEY_BYTES; byte++) {
    if (!toStarts(byte * BYTE_VALUES, words.length)) continue;
    // The key's lowest byte is the highest of the low half.
    distribute(from, to, byte * BYTE_VALUES, byte === 0 ? 0 : 1, (8 * byte - 8) & 31);
    [from, to] = [to, from];
  }
  if (from.buffer !== words.buffer) to.set(from);
}

/** Counts words, of which a number has two. */
function countBytes(words: Int32Array): void {
  counts.fill(0);
  for (let at = 0; at < words.length; at += 2) {
    const high = words[at + 1];
    counts[words[at] >>> 24] += 2;
    counts[BYTE_VALUES + (high & 255)] += 2;
    counts[2 * BYTE_VALUES + ((high >>> 8) & 255)] += 2;
    counts[3 * BYTE_VALUES + ((high >>> 16) & 255)] += 2;
    counts[4 * BYTE_VALUES + (high >>> 24)] += 2;
  }
}

/** Turns one byte's counts into places. False if all numbers agree in that byte. */
function toStarts(first: number, total: number): boolean {
  for (let at = first, start = 0; at < first + BYTE_VALUES; at++) {
    const count = counts[at];
    if (count === total) return false;
    counts[at] = start;
    start += count;
  }
  return true;
}

function distribute(from: Int32Array, to: Int32Array, first: number, half: number, shift: number): void {
  for (let at = 0; at < from.length; at += 2) {
    const bucket = first + ((from[at + half] >>> shift) & 255);
    const place = counts[bucket];
    const low = from[at];
    const high = from[at + 1];
    counts[bucket] = place + 2;
    to[place] = low;
    to[place + 1] = high;
  }
}
