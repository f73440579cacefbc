import { Ascii } from './input/ascii.ts';

/** Whether a decimal number survives being read as a double. */

/** A double keeps any decimal of this many digits. */
export const SAFE_DIGITS = 15;
/** The most that a program needs to write a double. */
const DOUBLE_DIGITS = 17;
const TRUSTED_AFTER = 1000;

export const INTEGER = /^[+-]?\d+$/;

function significantDigits(text: string): string {
  const digits = text.replace(/e.*|\D/gi, '').replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end);
}

/**
 * True when `value` has lost some of the digits of `text`, which is in JavaScript's notation. A fraction such as 0.1 has
 * not, since it is printed again as it was written.
 */
export function losesDigits(text: string, value: number): boolean {
  if (!Number.isFinite(value)) return /\d/.test(text);
  if (INTEGER.test(text)) return !Number.isSafeInteger(value) && BigInt(value) !== BigInt(text);
  const digits = significantDigits(text);
  if (digits === significantDigits(String(value))) return false;
  return digits.length > 100 || digits !== significantDigits(value.toPrecision(digits.length));
}

/**
 * `losesDigits` for a stream of numbers. Printing a double costs more than reading it, so once a thousand fractions in
 * a row have proved to be printed doubles, further ones that are no longer than a double's are taken to be so too.
 */
export class DigitCheck {
  private survivors = 0;

  /** Whether a fraction of this many significant digits goes unchecked. */
  trusts(digits: number): boolean {
    return this.survivors >= TRUSTED_AFTER && digits <= DOUBLE_DIGITS;
  }

  loses(text: string): boolean {
    const point = text.indexOf('.');
    if (point < 0) return losesDigits(text, Number(text));
    let first = 0;
    while (text.charCodeAt(first) <= Ascii.Zero) first++;
    if (this.trusts(text.length - first - (first < point ? 1 : 0))) return false;
    const isLost = losesDigits(text, Number(text));
    this.survivors = isLost ? -Infinity : this.survivors + 1;
    return isLost;
  }
}
