import { dateParser } from './dates.ts';
import { isNumeric } from './numbers.ts';
import type { Row } from './rows.ts';

/** Rows that may not be what they are read as. */

const TOTAL =
  /^(?:(?:grand |overall )?totals?(?: general| général)?|sum|summe|gesamt(?:summe|ergebnis)?|totaa?le?|итого|合计|合計)\s*:?$/i;
const YEAR = /^(?:1[89]|2[01])\d\d$/;

/** True for a row with a label such as "Total" in its first filled cell, and a number after it. */
export function looksLikeTotals(cells: readonly string[]): boolean {
  const filled = cells.map((cell) => cell.trim()).filter((cell) => cell !== '');
  return TOTAL.test(filled[0] ?? '') && filled.some((cell) => isNumeric(cell.replace(/[%\p{Sc}]/gu, '').trim()));
}

/** True when the header has numbers or dates above their like, and no word above them. Years are often names. */
export function looksLikeValues(header: Row, rows: readonly Row[]): boolean {
  const parsers = [dateParser('dmy'), dateParser('mdy')];
  const kindOf = (cell: string): string => {
    if (isNumeric(cell)) return YEAR.test(cell) ? 'year' : 'number';
    return parsers.some((parse) => parse(cell) instanceof Date) ? 'date' : 'text';
  };
  const names = header.cells.map((cell) => cell.trim());
  const kinds = names.map(kindOf);
  if (kinds.every((kind) => kind === 'text')) return false;
  const verdicts = kinds.map((kind, place) => {
    const below = rows.flatMap(({ cells }) => cells[place]?.trim() || []).map(kindOf);
    if (names[place] === '') return 'neither';
    if (below.length === 0) return kind === 'number' ? 'value' : 'neither';
    if (kind === 'text') return below.includes('text') ? 'neither' : 'name';
    return below.includes(kind) ? 'value' : 'neither';
  });
  return verdicts.includes('value') && !verdicts.includes('name');
}
