import { detach } from '../../base/substrings.ts';
import { Ascii } from '../input/ascii.ts';
import { BadCell } from './cells.ts';
import type { TypedColumn } from './columns.ts';
import { MIN_ROUNDED_LENGTH, type RecordFormat } from './records.ts';
import { type Codes, codesOf } from './rows.ts';
import type { Table } from './table.ts';

const POWERS_OF_TEN = Float64Array.from({ length: MIN_ROUNDED_LENGTH }, (_, power) => Number(`1e${power}`));

type Builder = (
  text: string,
  bounds: Int32Array,
  values: unknown[],
  constants: readonly unknown[],
  finish?: Finish,
) => unknown;
type Finish = (cell: string) => string | null;

/**
 * A shortcut for the rows about which there is nothing to say: on one line, as wide as the header, not blank, with no
 * quotes but those around whole cells, and with no bad cell. It makes no string for a plain number, or for a field that
 * is not read. Every other row is left to `parseRows`, which would give the same records for these.
 */
export class PlainRows {
  /** Of the last row that was taken, without its line break. */
  lastStart = 0;
  lastEnd = 0;
  private text = '';
  /** The text's code units and then an LF. They are quicker to scan than a string. */
  private units = new Uint16Array(0);
  private finish: Finish | undefined;
  private readonly codes: Codes;
  /** Where each cell of the current row starts and ends, inside its quotes. */
  private readonly bounds: Int32Array;
  /** Of the current row, in the order of `table.typed`. */
  private readonly values: unknown[];
  private readonly build: Builder;
  private readonly nulls: ReadonlySet<string> | undefined;

  constructor(
    private readonly table: Table,
    private readonly format: RecordFormat,
    nulls: readonly string[] | undefined,
  ) {
    this.codes = codesOf(table.syntax);
    this.bounds = new Int32Array(2 * table.width);
    this.values = table.typed.map(() => null);
    this.nulls = nulls && new Set(nulls);
    const typedAt = new Map(table.typed.map(({ place }, at) => [place, at]));
    this.build = format.builder<Builder>('text, bounds, values, constants, finish', (place) => {
      const cell = `text.slice(bounds[${2 * place}], bounds[${2 * place + 1}])`;
      return typedAt.has(place) ? `values[${typedAt.get(place)}]` : `finish ? finish(${cell}) : ${cell}`;
    });
  }

  /** Turns to the next block. Without `keepsViews`, no cell may keep `text` alive. */
  over(text: string, keepsViews: boolean): this {
    const { nulls } = this;
    if (this.units.length <= text.length) this.units = new Uint16Array(Math.ceil(1.25 * text.length) + 1);
    Buffer.from(this.units.buffer).write(text, 'utf16le');
    this.units[text.length] = Ascii.LF;
    this.text = text;
    if (nulls) this.finish = (cell) => (nulls.has(cell) ? null : keepsViews ? cell : detach(cell));
    else this.finish = keepsViews ? undefined : detach;
    return this;
  }

  /** Adds the records of the plain rows from `start` on, and gives where the first other row starts. */
  take(start: number, records: unknown[]): number {
    const { text, units, bounds, values, finish, build } = this;
    const { constants } = this.format;
    let at = start;
    while (at < text.length) {
      const end = this.findCells(at);
      if (end < 0 || !this.isFilled() || !this.readTyped()) break;
      records.push(build(text, bounds, values, constants, finish));
      this.lastStart = at;
      this.lastEnd = end;
      at = units[end] === Ascii.CR && units[end + 1] === Ascii.LF ? end + 2 : end + 1;
    }
    return at;
  }

  /** Fills `bounds`, and gives where the row ends, or -1 if it is not plain. */
  private findCells(start: number): number {
    const { units, bounds } = this;
    const { delimiter, quote, escape: escaper, comment } = this.codes;
    if (units[start] === comment || units[start] === Ascii.Hash) return -1;
    const highest = Math.max(delimiter, quote, Ascii.CR) | 0;
    for (let at = start, cell = 0; cell < bounds.length; at++) {
      let unit = units[at];
      if (unit === quote) {
        bounds[cell++] = at + 1;
        for (unit = units[++at]; unit !== quote; unit = units[++at])
          if (unit === Ascii.LF || unit === Ascii.CR || unit === escaper) return -1;
        bounds[cell++] = at;
        unit = units[++at];
      } else {
        bounds[cell++] = at;
        while (unit > highest || !(unit === delimiter || unit === Ascii.LF || unit === Ascii.CR || unit === quote))
          unit = units[++at];
        bounds[cell++] = at;
      }
      if (unit !== delimiter) return cell === bounds.length && (unit === Ascii.LF || unit === Ascii.CR) ? at : -1;
    }
    return -1;
  }

  /** True when some cell starts with a character that is surely no space. */
  private isFilled(): boolean {
    const { units, bounds } = this;
    for (let cell = 0; cell < bounds.length; cell += 2) {
      const unit = units[bounds[cell]];
      const isVisible = (unit > Ascii.Space && unit < 0x1680 && unit !== 0xa0) || (unit > 0x3000 && unit !== 0xfeff);
      if (isVisible && bounds[cell] < bounds[cell + 1]) return true;
    }
    return false;
  }

  /** Fills `values`. False if a cell is bad. */
  private readTyped(): boolean {
    const { bounds, values } = this;
    const { typed } = this.table;
    for (let at = 0; at < typed.length; at++) {
      const column = typed[at];
      const start = bounds[2 * column.place];
      const end = bounds[2 * column.place + 1];
      if (column.type === 'number' && this.readsPlainNumber(column, start, end, at)) continue;
      values[at] = this.format.read(column, this.text.slice(start, end));
      if (values[at] instanceof BadCell) return false;
    }
    return true;
  }

  /** Reads digits, perhaps with a minus and a point, that are too few to be rounded. False for any other cell. */
  private readsPlainNumber({ mark }: TypedColumn, start: number, end: number, into: number): boolean {
    const { units } = this;
    const first = units[start] === Ascii.Minus ? start + 1 : start;
    if (first >= end || end - start >= MIN_ROUNDED_LENGTH) return false;
    let digits = 0;
    let point = -1;
    for (let at = first; at < end; at++) {
      const digit = units[at] - Ascii.Zero;
      if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
      else if (units[at] === Ascii.Point && point < 0 && at > first && at < end - 1 && mark === '.') point = at;
      else return false;
    }
    if (this.nulls?.has(this.text.slice(start, end))) return false;
    // Dividing one exact double by another gives the nearest double, as `Number` does.
    const size = point < 0 ? digits : digits / POWERS_OF_TEN[end - 1 - point];
    this.values[into] = first > start ? -size : size;
    return true;
  }
}
