/** A spreadsheet may drop white space before it looks for a formula. Leading `'`s count, so that escaping can be undone. */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const NUMBER = /^'*[+-](?:\d[\d,.]*|\.\d+)(?:e[+-]?\d+)?$/i;

/** True for text that is saved with a `'` in front, which a spreadsheet takes to mean "text". */
export function needsEscape(text: string): boolean {
  return FORMULA.test(text) && !NUMBER.test(text);
}

export function unescapeFormula(cell: string): string {
  return cell[0] === "'" && needsEscape(cell) ? cell.slice(1) : cell;
}
