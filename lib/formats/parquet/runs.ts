/** Parquet's hybrid of repeated and bit-packed runs, in which definition levels and dictionary indices are stored. */
export class RunReader {
  private readonly view: DataView;
  private offset = 0;
  /** How many values the current run still has. */
  private left = 0;
  /** The value of a repeated run, or -1 in a bit-packed one. */
  private repeated = 0;
  /** In a bit-packed run, where the next value starts. */
  private bit = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly width: number,
  ) {
    if (width > 32) throw new Error(`a page has indices of ${width} bits`);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    if (width === 0) this.left = Infinity;
  }

  /** Passes over the next `count` values if they are one run of `value`. */
  skips(count: number, value: number): boolean {
    while (this.left === 0) this.startRun();
    if (this.repeated !== value || this.left < count) return false;
    this.left -= count;
    return true;
  }

  read(into: Int32Array, count: number): void {
    for (let at = 0; at < count; ) {
      while (this.left === 0) this.startRun();
      const end = Math.min(count, at + this.left);
      if (this.repeated >= 0) into.fill(this.repeated, at, end);
      else this.unpack(into, at, end);
      this.left -= end - at;
      at = end;
    }
  }

  private startRun(): void {
    const { view, width } = this;
    let header = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = view.getUint8(this.offset++);
      header |= (byte & 0x7f) << shift;
    }
    const length = header >>> 1;
    if (header & 1) {
      this.left = length * 8;
      this.repeated = -1;
      this.bit = this.offset * 8;
      this.offset += length * width;
      return;
    }
    this.left = length;
    this.repeated = 0;
    for (let shift = 0; shift < width; shift += 8) this.repeated += view.getUint8(this.offset++) * 2 ** shift;
  }

  private unpack(into: Int32Array, from: number, to: number): void {
    const { view, bytes, width } = this;
    const first = Math.floor(this.bit / 8);
    let bit = this.bit % 8;
    this.bit += (to - from) * width;
    if (this.bit > bytes.length * 8) throw new Error('a page ends early');
    let at = from;
    // One load of 32 bits holds a whole value, unless it is very wide or at the end of the bytes.
    const lastLoad = width <= 25 ? bytes.length - 4 - first : -1;
    const mask = (1 << width) - 1;
    for (; at < to && bit >>> 3 <= lastLoad; at++, bit += width)
      into[at] = (view.getInt32(first + (bit >>> 3), true) >>> (bit & 7)) & mask;
    for (; at < to; at++) {
      let value = 0;
      for (let place = 0; place < width; place++, bit++)
        value |= ((bytes[first + (bit >>> 3)] >>> (bit & 7)) & 1) << place;
      into[at] = value;
    }
  }
}
