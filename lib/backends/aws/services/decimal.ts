import { MIN_MAGNITUDE } from '../../../parameters/model/values.ts';

/** DynamoDB's numbers are decimals of up to 38 digits, from 1e-130 in size. */

const MAX_DIGITS = 38;

/** `digits` × 10^`exponent`. */
function parse(text: string): { digits: bigint; exponent: number } {
  const [mantissa, power = '0'] = text.split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  return { digits: BigInt(whole + fraction), exponent: Number(power) - fraction.length };
}

/** The shortest decimal that reads back as `value`. */
export function toDecimal(value: number | bigint): string {
  return Math.abs(Number(value)) < MIN_MAGNITUDE ? '0' : String(value);
}

/** The exact amount to `ADD` to a cell that holds `before` so that it holds `after`, unless DynamoDB would refuse it. */
export function exactDifference(before: number | bigint, after: number | bigint): string | undefined {
  if (before === 0) return toDecimal(after);
  const [a, b] = [parse(toDecimal(after)), parse(toDecimal(before))];
  const exponent = Math.min(a.exponent, b.exponent);
  const digits = a.digits * 10n ** BigInt(a.exponent - exponent) - b.digits * 10n ** BigInt(b.exponent - exponent);
  const text = `${digits}e${exponent}`;
  const length = String(digits).replace(/^-|0+$/g, '').length;
  return length <= MAX_DIGITS && (digits === 0n || Math.abs(Number(text)) > MIN_MAGNITUDE) ? text : undefined;
}
