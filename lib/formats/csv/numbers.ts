import { DigitCheck } from '../digits.ts';
import { BadCell, type CellParser } from './cells.ts';

export type Decimal = '.' | ',';

const SPACERS = " \u00a0\u202f\u2009'’";

function notation(decimal: Decimal, thousands: Decimal): { pattern: RegExp; groups: RegExp } {
  const groups = `[${thousands}${SPACERS}]`;
  // The second form is India's: 12,34,567.
  const whole = `(?:\\d+|[1-9]\\d{0,2}(?:${groups}\\d{3})+|[1-9]\\d?(?:${groups}\\d{2})+${groups}\\d{3})`;
  const pattern = new RegExp(`^[+-]?(?:${whole}(?:[${decimal}]\\d*)?|[${decimal}]\\d+)(?:e[+-]?\\d+)?$`, 'i');
  return { pattern, groups: new RegExp(groups, 'g') };
}

const NOTATIONS = { '.': notation('.', ','), ',': notation(',', '.') };
const WHOLE = /^-?\d+$/;
const PLAIN = /^-?\d+(?:\.\d+)?$/;

/** Typographers and accountants have their own ways to write a minus. */
function withPlainMinus(cell: string): string {
  return cell.replace(/^\u2212/, '-').replace(/^\((.*)\)$/, '-$1');
}

/** The cell in JavaScript's notation, if it is a number with this decimal mark. */
function plainly(decimal: Decimal, cell: string): string | undefined {
  const text = withPlainMinus(cell);
  const { pattern, groups } = NOTATIONS[decimal];
  return pattern.test(text) ? text.replace(groups, '').replace(',', '.') : undefined;
}

function readAs(decimal: Decimal, cell: string): number | undefined {
  const plain = plainly(decimal, cell);
  if (plain !== undefined) return Number(plain);
  const text = withPlainMinus(cell);
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  return /^nan$/i.test(text) ? Number.NaN : undefined;
}

export function isNumeric(text: string): boolean {
  return (readAs('.', text) ?? readAs(',', text)) !== undefined;
}

/** The decimal mark without which a cell would be no number. */
export function provenDecimal(text: string): Decimal | undefined {
  if (WHOLE.test(text)) return undefined;
  const [point, comma] = [readAs('.', text), readAs(',', text)];
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? ',' : '.';
}

/** Without a known mark, `1,234` is ambiguous, and so is `1.234` if `doubtsPoint`. */
export function numberParser(decimal: Decimal | undefined, doubtsPoint: boolean): CellParser {
  const plain = decimal === '.' ? PLAIN : WHOLE;
  return (text) => {
    if (plain.test(text)) return Number(text);
    const [point, comma] = [readAs('.', text), readAs(',', text)];
    if (point === undefined && comma === undefined) return new BadCell('is not a number');
    if (decimal) {
      const cause = `is not a number with ${decimal === '.' ? 'a decimal point' : 'a decimal comma'}`;
      return (decimal === '.' ? point : comma) ?? new BadCell(cause, 'check the decimal option');
    }
    if (point === undefined || comma === undefined || Object.is(point, comma)) return point ?? comma;
    if (!doubtsPoint && !text.includes(',')) return point;
    return new BadCell(
      `is ambiguous: it may be ${point} or ${comma}`,
      'pass { decimal: "." } or { decimal: "," }',
      true,
    );
  };
}

/** The cell in JavaScript's notation, by the mark that gave it `value`. Undefined for NaN and the infinities. */
function plainlyAs(value: number, cell: string): string | undefined {
  return [plainly('.', cell), plainly(',', cell)].find((plain) => plain !== undefined && Number(plain) === value);
}

/** Tells whether the cells of one column lose digits as numbers. */
export function roundingCheck(): (text: string, value: unknown) => boolean {
  const digits = new DigitCheck();
  return (text, value) => {
    if (text === '0') return false;
    const plain = PLAIN.test(text) && !/\.\d{3}$/.test(text) ? text : plainlyAs(value as number, text);
    return plain !== undefined && digits.loses(plain);
  };
}

/** It takes the notations of a number, as long as the value is whole. */
export function bigintParser(asNumber: CellParser): CellParser {
  return (text) => {
    if (WHOLE.test(text)) return BigInt(text);
    const value = asNumber(text);
    if (typeof value !== 'number') return value;
    const whole = /^([+-]?\d+)(?:\.0*)?$/.exec(plainlyAs(value, text) ?? '')?.[1];
    return whole === undefined ? new BadCell('is not a whole number with all its digits') : BigInt(whole);
  };
}
