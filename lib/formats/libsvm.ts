import { allocateAlone } from '../base/buffers.ts';
import { emitInBatches } from './format.ts';
import { Ascii } from './input/ascii.ts';
import type { Block } from './input/blocks.ts';
import type { TextSource } from './input/text-source.ts';
import type { LabeledPoint } from './public.ts';

const MAX_INDEX = 2 ** 31 - 1;
/** Up to 10^22 these are exact, so dividing a whole number under 2^53 by one rounds correctly. */
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function endsField(byte: number): boolean {
  return byte === Ascii.Space || byte === Ascii.LF || byte === Ascii.CR || byte === Ascii.Tab || byte === Ascii.Hash;
}

/** Parses `label index:value …` lines from bytes. The rows of a block are views on memory that they share. */
class LibsvmParser {
  private bytes: Buffer = Buffer.alloc(0);
  private at = 0;
  private cells = 0;
  private indices = new Int32Array(0);
  private values = new Float64Array(0);
  private readonly base: number;

  constructor(private readonly source: TextSource) {
    this.base = source.options.zeroBased ? 0 : 1;
  }

  parse(block: Block): LabeledPoint[] {
    // With a line break at the end, no loop below has to check for the end of the bytes.
    const bytes = block.bytes.at(-1) === Ascii.LF ? block.bytes : Buffer.concat([block.bytes, Buffer.of(Ascii.LF)]);
    const mostCells = bytes.length >> 2;
    if (this.indices.length < mostCells) {
      this.indices = new Int32Array(mostCells + 1024);
      this.values = new Float64Array(mostCells + 1024);
    }
    this.bytes = bytes;
    this.cells = 0;
    const labels: number[] = [];
    const ends: number[] = [];
    for (this.at = 0; this.at < bytes.length; this.at++) {
      const { at: start, cells } = this;
      let fault: string | undefined;
      while (bytes[this.at] === Ascii.Space || bytes[this.at] === Ascii.Tab) this.at++;
      if (!endsField(bytes[this.at])) {
        const label = this.number();
        fault = Number.isNaN(label) ? 'the label is not a number' : this.features(block.offset + start, start);
        if (fault === undefined) {
          labels.push(label);
          ends.push(this.cells);
        }
      }
      while (bytes[this.at] !== Ascii.LF && bytes[this.at] !== Ascii.CR) this.at++;
      if (fault === undefined) continue;
      this.cells = cells;
      this.source.reject(() => block.offset + start, this.lineAt(start), fault, 'write it as "label index:value …"');
    }
    return this.rows(labels, ends);
  }

  private rows(labels: readonly number[], ends: readonly number[]): LabeledPoint[] {
    const { cells } = this;
    const { allocate = allocateAlone } = this.source.target;
    const { buffer, byteOffset: valuesAt } = allocate(12 * cells);
    const indicesAt = valuesAt + 8 * cells;
    new Float64Array(buffer, valuesAt, cells).set(this.values.subarray(0, cells));
    new Int32Array(buffer, indicesAt, cells).set(this.indices.subarray(0, cells));
    const rows: LabeledPoint[] = [];
    for (let row = 0, start = 0; row < labels.length; start = ends[row++]) {
      const length = ends[row] - start;
      rows.push({
        label: labels[row],
        features: {
          indices: new Int32Array(buffer, indicesAt + start * 4, length),
          values: new Float64Array(buffer, valuesAt + start * 8, length),
        },
      });
    }
    return rows;
  }

  /** Reads the rest of a line, and returns what is wrong with it. */
  private features(offset: number, lineStart: number): string | undefined {
    const { bytes, indices, values, base, cells: first } = this;
    let cell = first;
    let previous = -1;
    let isOrdered = true;
    for (;;) {
      let { at } = this;
      let byte = bytes[at];
      while (byte === Ascii.Space || byte === Ascii.Tab) byte = bytes[++at];
      const start = at;
      let index = 0;
      for (; byte >= Ascii.Zero && byte <= Ascii.Nine; byte = bytes[++at]) index = index * 10 + (byte - Ascii.Zero);
      this.at = at;
      if (at === start) {
        if (endsField(byte)) break;
        if (bytes.toString('latin1', at, at + 4) !== 'qid:') return 'a feature does not start with a whole number';
        while (!endsField(bytes[this.at])) this.at++;
        continue;
      }
      if (byte !== Ascii.Colon) return 'a feature is not "index:value"';
      if (index < base)
        this.source.fail(
          offset,
          this.lineAt(lineStart),
          'a feature has index 0',
          'pass { zeroBased: true } if indices start at 0',
        );
      if (index - base > MAX_INDEX) return `an index is over the limit of ${MAX_INDEX}`;
      this.at++;
      const value = this.number();
      if (Number.isNaN(value)) return `the value of feature ${index} is not a finite number`;
      if (index <= previous) isOrdered = false;
      previous = index;
      indices[cell] = index - base;
      values[cell++] = value;
    }
    this.cells = cell;
    return isOrdered ? undefined : this.sort(first, cell);
  }

  private sort(start: number, end: number): string | undefined {
    const { indices, values } = this;
    const cells = Array.from({ length: end - start }, (_, at) => [indices[start + at], values[start + at]]);
    for (const [at, [index, value]] of cells.sort((a, b) => a[0] - b[0]).entries()) {
      if (at > 0 && index === cells[at - 1][0]) return `index ${index + this.base} comes twice`;
      indices[start + at] = index;
      values[start + at] = value;
    }
    return undefined;
  }

  /** The field at `at`, exactly as `Number` would read it, or NaN. */
  private number(): number {
    const { bytes, at: start } = this;
    let at = start;
    let byte = bytes[at];
    const sign = byte === Ascii.Minus ? -1 : 1;
    if (byte === Ascii.Minus || byte === Ascii.Plus) byte = bytes[++at];
    const firstDigit = at;
    let digits = 0;
    let places = 0;
    for (; byte >= Ascii.Zero && byte <= Ascii.Nine; byte = bytes[++at]) digits = digits * 10 + (byte - Ascii.Zero);
    const hasWhole = at > firstDigit;
    if (byte === Ascii.Point)
      for (byte = bytes[++at]; byte >= Ascii.Zero && byte <= Ascii.Nine; byte = bytes[++at], places++)
        digits = digits * 10 + (byte - Ascii.Zero);
    if (endsField(byte) && (hasWhole || places > 0) && digits < 2 ** 53 && places < POWERS_OF_TEN.length) {
      this.at = at;
      return (sign * digits) / POWERS_OF_TEN[places];
    }
    const isPlain = endsField(byte) && (hasWhole || places > 0);
    while (!endsField(bytes[at])) at++;
    this.at = at;
    const text = bytes.toString('latin1', start, at);
    const value = isPlain || DECIMAL.test(text) ? Number(text) : Number.NaN;
    return Number.isFinite(value) ? value : Number.NaN;
  }

  private lineAt(start: number): string {
    let end = start;
    while (this.bytes[end] !== Ascii.LF && this.bytes[end] !== Ascii.CR) end++;
    return this.bytes.toString('utf8', start, end);
  }
}

export function readLibsvm(source: TextSource): Promise<void> {
  const parser = new LibsvmParser(source);
  return source.read((block) => emitInBatches(source.target, parser.parse(block)));
}
