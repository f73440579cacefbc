import { PermanentError, show } from '../../base/errors.ts';
import type { ReadOptions } from '../format.ts';
import { excerpt } from '../input/text-source.ts';
import type { CsvColumnType } from '../public.ts';
import { agreed, type CellParser, commonest, parseBoolean } from './cells.ts';
import { dateParser, provenOrder } from './dates.ts';
import { type Dialect, filledWidth, looseName } from './dialect.ts';
import { numberParser, provenDecimal } from './numbers.ts';

export interface TypedColumn {
  readonly place: number;
  readonly name: string;
  readonly type: CsvColumnType;
}

/** The keys of a file's rows: its header, with `columns` deciding the spelling of the names in it. */
export function columnNames(path: string, { rows }: Dialect, options: ReadOptions): string[] {
  const width = Math.min(rows[0].cells.length, Math.max(1, ...rows.map(filledWidth)));
  const names = rows[0].cells.slice(0, width).map((cell, place) => cell.trim() || `_c${place}`);
  const wanted = Object.keys(options.columns ?? {});
  for (const name of wanted.filter((each) => !names.includes(each))) {
    const places = [...names.keys()].filter(
      (place) => !wanted.includes(names[place]) && looseName(names[place]) === looseName(name),
    );
    if (places.length !== 1) {
      throw new PermanentError(
        `${path} has ${places.length === 0 ? 'no' : 'more than one'} column ${show(name)}: its header is «${excerpt(names.join(', '))}»; ` +
          'check columns, and set delimiter or skipRows if that is not the header',
      );
    }
    names[places[0]] = name;
  }
  const taken = new Set(names);
  const seen = new Set<string>();
  return names.map((name) => {
    let unique = name;
    if (seen.has(name)) for (let copy = 2; taken.has(unique); copy++) unique = `${name}_${copy}`;
    seen.add(name);
    taken.add(unique);
    return unique;
  });
}

/** `names` is undefined for a file without a header. */
export function typedColumns(names: readonly string[] | undefined, { columns = {} }: ReadOptions): TypedColumn[] {
  return Object.entries(columns)
    .filter(([, type]) => type !== 'string')
    .map(([name, type]) => ({ name, type, place: names ? names.indexOf(name) : Number(name) }));
}

/** A column's own cells in the sample settle its notation; failing that, those of the other columns, if they agree. */
export function cellParsers(
  columns: readonly TypedColumn[],
  sample: readonly (readonly string[])[],
  delimiter: string,
  options: ReadOptions,
): CellParser[] {
  const cellsOf = ({ place }: TypedColumn): string[] => sample.map((cells) => cells[place]?.trim() ?? '');
  const settle = <T>(
    type: CsvColumnType,
    given: T | undefined,
    prove: (cell: string) => T | undefined,
  ): (T | undefined)[] => {
    const own = columns.map(
      (column) => given ?? (column.type === type ? commonest(cellsOf(column).map(prove)) : undefined),
    );
    return own.map((choice) => choice ?? agreed(own));
  };
  const decimals = settle('number', options.decimal, provenDecimal);
  const orders = settle('date', options.dateOrder, provenOrder);
  // Spreadsheets use semicolons where the comma is the decimal mark, and the point may group thousands.
  const doubtsPoint = delimiter === ';';
  return columns.map((column, at) => {
    if (column.type === 'boolean') return parseBoolean;
    if (column.type === 'date') return dateParser(orders[at]);
    const has = (mark: string): boolean => cellsOf(column).some((cell) => cell.includes(mark));
    return numberParser(decimals[at] ?? (!doubtsPoint && has('.') && !has(',') ? '.' : undefined), doubtsPoint);
  });
}
