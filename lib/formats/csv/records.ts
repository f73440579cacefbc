import { PermanentError, show } from '../../base/errors.ts';
import { isFieldRead } from '../format.ts';
import { excerpt } from '../input/excerpt.ts';
import type { TextSource } from '../input/text-source.ts';
import { rowBuilder } from '../row-builder.ts';
import { BadCell, isNullWord } from './cells.ts';
import { type TypedColumn, typedColumns } from './columns.ts';
import { addEvidence, type Evidence, FITS_ALL, fitOf } from './inference.ts';
import type { Table } from './table.ts';

/** Turns the cells of a sound row into its record, or says which cell is bad. It may change `cells`. */
export type RecordMaker = (cells: string[]) => unknown;

/** What the cells of a file become. */
export interface RecordFormat {
  /** The value of a cell of a typed column, or a `BadCell`. */
  read(column: TypedColumn, cell: string): unknown;
  /** The values that folders give. */
  readonly constants: readonly unknown[];
  /**
   * Compiles a function that makes a row's object, with the fields that are read. `cell` gives the expression for a
   * column's value, and `parameters` must name `constants`.
   */
  builder<F>(parameters: string, cell: (place: number) => string): F;
}

/** A shorter cell is never rounded, unless an exponent takes it out of range. */
export const MIN_ROUNDED_LENGTH = 16;

/** The folders above the file that none of its columns outranks. Only objects have a place for them. */
function foldersOf({ split }: TextSource, { names }: Table): (readonly [name: string, value: unknown])[] {
  return names ? (split.folders ?? []).filter(([name]) => !names.includes(name)) : [];
}

function cellReader(source: TextSource): (column: TypedColumn, cell: string) => unknown {
  const { options, path, target } = source;
  const { nulls } = options;
  const rounded = new Set<TypedColumn>();
  return (column, cell) => {
    const text = cell.trim();
    if (text === '' || nulls?.includes(text)) return null;
    const value = column.parse(text);
    if (value instanceof BadCell) {
      if (!nulls && isNullWord(text)) return null;
      return new BadCell(`${show(text)} in column ${column.name} ${value.cause}`, value.remedy, value.isAmbiguous);
    }
    const mayBeRounded = text.length >= MIN_ROUNDED_LENGTH || value === 0 || value === Infinity || value === -Infinity;
    if (mayBeRounded && !rounded.has(column) && column.isRounded?.(text, value)) {
      rounded.add(column);
      const remedy = column.type === 'date' ? 'leave the column' : 'type the column as "bigint", or leave it';
      target.warn({
        topic: `rounded ${column.name}`,
        text: `${path}: ${excerpt(text)} in column ${show(column.name)} was rounded to ${show(value)}, so different values may become one; ${remedy} a string, to keep every digit`,
      });
    }
    return value;
  };
}

export function recordFormat(source: TextSource, table: Table): RecordFormat {
  const { options } = source;
  const read = cellReader(source);
  const folders = foldersOf(source, table);
  const folderNames = folders.map(([name]) => name);
  const constants = folders.map(([, value]) => value);
  for (const column of typedColumns(folderNames, () => [constants.map((value) => String(value ?? ''))], ',', options)) {
    const value = read(column, (constants[column.place] as string | null) ?? '');
    if (value instanceof BadCell)
      throw new PermanentError(`${source.path} is in a folder whose value ${value.cause}; check columns`);
    constants[column.place] = value;
  }
  const names = [...(table.names ?? []), ...folderNames];
  const width = names.length - folders.length;
  const places = [...names.keys()].filter((place) => isFieldRead(options, names[place]));
  const builder = <F>(parameters: string, cell: (place: number) => string): F =>
    rowBuilder<F>(
      places.map((place) => names[place]),
      parameters,
      (at) => (places[at] < width ? cell(places[at]) : `constants[${places[at] - width}]`),
    );
  return { read, constants, builder };
}

/** A typed cell is checked even if its field is not read, since a bad one fails the job or drops its row. */
export function recordMaker({ options }: TextSource, { names, typed }: Table, format: RecordFormat): RecordMaker {
  const { read, constants } = format;
  const build =
    names &&
    format.builder<(cells: unknown[], constants: readonly unknown[]) => unknown>(
      'cells, constants',
      (place) => `cells[${place}]`,
    );
  const nulls = options.nulls && new Set(options.nulls);
  return (cells) => {
    const values: unknown[] = cells;
    for (let at = 0; at < typed.length; at++) {
      const column = typed[at];
      const value = read(column, cells[column.place] ?? '');
      if (value instanceof BadCell) return value;
      if (column.place < cells.length) values[column.place] = value;
    }
    if (nulls) for (let at = 0; at < values.length; at++) if (nulls.has(cells[at])) values[at] = null;
    return build ? build(values, constants) : values;
  };
}

/** For `inferTypes`: `make` notes what each cell could be, and `evidence` gives what it has found. */
export function surveyor(source: TextSource, table: Table): { make: RecordMaker; evidence(): Evidence } {
  const { options } = source;
  const { names, syntax } = table;
  const check = recordMaker(source, table, recordFormat(source, table));
  const fits: number[] = [];
  return {
    make(cells) {
      // A row that will be skipped has no say.
      const record = check([...cells]);
      if (record instanceof BadCell) return record;
      for (let at = 0; at < (names ?? cells).length; at++)
        if (fits[at] !== 0) fits[at] = (fits[at] ?? FITS_ALL) & fitOf(cells[at], syntax.delimiter, options);
      return record;
    },
    evidence() {
      const evidence: Evidence = new Map(fits.map((fit, at) => [names?.[at] ?? String(at), fit]));
      for (const [name, value] of foldersOf(source, table))
        addEvidence(evidence, name, fitOf((value as string | null) ?? '', ',', options));
      return evidence;
    },
  };
}
