import type { TypedColumn } from '../csv/columns.ts';
import type { Table } from '../csv/table.ts';
import type { ReadOptions } from '../format.ts';

/**
 * The CSV that DuckDB is given has one spelling for each value, which DuckDB and `csvFile` read alike. Most files are
 * in it already. Rows that are not, with their `1.234,5`, `NA` or `31/01/26`, go through `csvFile`'s reader and are written anew.
 */

const USUAL_DELIMITERS = ',;\t|';
/** V8 refuses a pattern that is too long. */
const MAX_PATTERN_COLUMNS = 256;

const WHOLE = '-?\\d{1,15}';
const DAY = '(?:0[1-9]|1[0-2])-(?:0[1-9]|1\\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31';
const LEAP_YEAR = '[12]\\d(?:0[48]|[2468][048]|[13579][26])';
const TIME = '[T ](?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.\\d{1,3})?Z?';
const DATE = `(?:[12]\\d{3}-(?:${DAY})|${LEAP_YEAR}-02-29)(?:${TIME})?`;

export function sqlTypeOf(column: TypedColumn | undefined): string {
  if (column?.isWhole) return 'BIGINT';
  const types = { string: 'VARCHAR', number: 'DOUBLE', bigint: 'HUGEINT', date: 'TIMESTAMP', boolean: 'BOOLEAN' };
  return types[column?.type ?? 'string'];
}

export function delimiterFor({ syntax }: Table): string {
  return USUAL_DELIMITERS.includes(syntax.delimiter) ? syntax.delimiter : ',';
}

function escaped(characters: string): string {
  return Array.from(characters, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`).join('');
}

/** The column's own parser is asked whether it takes the usual notation. */
function valuePattern({ type, isWhole, parse }: TypedColumn): string {
  if (type === 'boolean') return 'true|false|True|False|TRUE|FALSE';
  if (type === 'date') return Number(parse('2001-02-03')) === Date.UTC(2001, 1, 3) ? DATE : '';
  return type === 'number' && !isWhole && parse('1.234') === 1.234 ? `${WHOLE}(?:\\.\\d{1,17})?` : WHOLE;
}

/** Tells whether some lines, each with its end, are all rows in that spelling. */
export function usualRowsTest(table: Table, { nulls }: ReadOptions): (text: string) => boolean {
  const { syntax, width, typed, isSpaced } = table;
  if (nulls || isSpaced || width > MAX_PATTERN_COLUMNS || delimiterFor(table) !== syntax.delimiter) return () => false;
  const delimiter = escaped(syntax.delimiter);
  const quoted = (pattern: string): string => (syntax.quote === '"' ? `|"(?:${pattern})"` : '');
  const special = `"\\r\\n${escaped((syntax.quote || '') + (syntax.escape ?? ''))}`;
  const text = `[^${special}${delimiter}]*${quoted(`[^${special}]*(?:""[^${special}]*)*`)}`;
  const cells = Array.from({ length: width }, (_, place) => {
    const column = typed.find((each) => each.place === place);
    const value = column && `(?:${valuePattern(column)})?`;
    return `(?:${value ? value + quoted(value) : text})`;
  });
  const blankOrComment = `(?:[^\\S\\n]|["\\x1a${delimiter}])*\\n|"?[#${escaped(syntax.comment ?? '')}]`;
  const row = new RegExp(`(?!${blankOrComment})${cells.join(delimiter)}\\r?\\n`, 'y');
  return (lines) => {
    for (row.lastIndex = 0; row.lastIndex < lines.length; ) if (!row.test(lines)) return false;
    return true;
  };
}

export function cellOf(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  // Quoted, an empty cell is a row even in a file of one column.
  if (typeof value === 'string' || value === null || value === undefined)
    return `"${(value ?? '').replaceAll('"', '""')}"`;
  return Object.is(value, -0) ? '-0' : String(value);
}
