import { PermanentError, show } from '../../base/errors.ts';
import type { ReadOptions, Split } from '../format.ts';
import { excerpt } from '../input/excerpt.ts';
import type { CsvColumnType } from '../public.ts';
import { agreed, type CellParser, commonest, parseBoolean } from './cells.ts';
import { dateParser, hasSubmilliseconds, provenOrder } from './dates.ts';
import { type Dialect, filledWidth, looseName } from './dialect.ts';
import type { InferredType } from './inference.ts';
import { bigintParser, type Decimal, numberParser, provenDecimal, roundingCheck } from './numbers.ts';

interface Column extends InferredType {
  readonly place: number;
  readonly name: string;
}

export interface TypedColumn extends Column {
  readonly parse: CellParser;
  /** For a number column: the decimal mark that `parse` goes by, if it is known. */
  readonly mark?: Decimal;
  /** Whether `value`, which `parse` gave for `text`, has lost some of it. */
  isRounded?(text: string, value: unknown): boolean;
}

/** The keys of a file's rows: its header, with `columns` deciding the spelling of the names in it. */
export function columnNames(path: string, { rows }: Dialect, options: ReadOptions, split: Split): string[] {
  const width = Math.min(rows[0].cells.length, Math.max(1, ...rows.map(filledWidth)));
  const names = rows[0].cells.slice(0, width).map((cell, place) => (split.saved ? cell : cell.trim()) || `_c${place}`);
  const wanted = Object.keys(options.columns ?? {});
  const isKnown = (name: string): boolean => names.includes(name) || !!split.folders?.some(([key]) => key === name);
  for (const name of wanted.filter((each) => !isKnown(each))) {
    const places = [...names.keys()].filter(
      (place) => !wanted.includes(names[place]) && looseName(names[place]) === looseName(name),
    );
    if (places.length !== 1) {
      throw new PermanentError(
        `${path} has ${places.length === 0 ? 'no' : 'more than one'} column ${show(name)}: its header is «${excerpt(names.join(', '))}»; ` +
          'check columns, and set delimiter, comment or skipRows if that is not the header',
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

/** `columns` outranks what was inferred. `names` is undefined for a file without a header. */
function columnsToType(names: readonly string[] | undefined, { columns = {}, inferred }: ReadOptions): Column[] {
  const types = new Map(inferred);
  for (const [name, type] of Object.entries(columns)) types.set(name, { type });
  return [...types]
    .map(([name, type]) => ({ ...type, name, place: names ? names.indexOf(name) : Number(name) }))
    .filter(({ type, place }) => type !== 'string' && place >= 0);
}

/** A column's own cells in the sample settle its notation; failing that, those of the other columns, if they agree. */
export function typedColumns(
  names: readonly string[] | undefined,
  sample: () => readonly (readonly string[])[],
  delimiter: string,
  options: ReadOptions,
): TypedColumn[] {
  const columns = columnsToType(names, options);
  const rows = columns.length > 0 ? sample() : [];
  const cellsOf = ({ place }: Column): string[] => rows.map((cells) => cells[place]?.trim() ?? '');
  const settle = <T>(
    types: readonly CsvColumnType[],
    given: (column: Column) => T | undefined,
    prove: (cell: string) => T | undefined,
  ): (T | undefined)[] => {
    const own = columns.map(
      (column) => given(column) ?? (types.includes(column.type) ? commonest(cellsOf(column).map(prove)) : undefined),
    );
    // An inferred column of whole numbers has a mark that none of its cells proves.
    const proven = own.filter((_, at) => given(columns[at]) === undefined);
    return own.map((choice) => choice ?? agreed(proven));
  };
  const decimals = settle(['number', 'bigint'], (column) => column.decimal ?? options.decimal, provenDecimal);
  const orders = settle(['date'], (column) => column.dateOrder ?? options.dateOrder, provenOrder);
  // Spreadsheets use semicolons where the comma is the decimal mark, and the point may group thousands.
  const doubtsPoint = delimiter === ';';
  return columns.map((column, at) => {
    if (column.type === 'boolean') return { ...column, parse: parseBoolean };
    if (column.type === 'date') return { ...column, parse: dateParser(orders[at]), isRounded: hasSubmilliseconds };
    const has = (mark: string): boolean => cellsOf(column).some((cell) => cell.includes(mark));
    const mark = decimals[at] ?? (!doubtsPoint && has('.') && !has(',') ? '.' : undefined);
    const parse = numberParser(mark, doubtsPoint);
    if (column.type === 'bigint') return { ...column, parse: bigintParser(parse) };
    return { ...column, parse, mark, isRounded: roundingCheck() };
  });
}
