import type { CellType } from '../../../parameters/model/model.ts';
import { MIN_MAGNITUDE, type Scalar } from '../../../parameters/model/values.ts';

/** DynamoDB's numbers are decimals of up to 38 digits, from 1e-130 in size. */

/** This many digits tell every `float32` from its neighbours. */
const FLOAT32_DIGITS = 9;

/** `digits` × 10^`exponent`. */
function parse(text: string): { digits: bigint; exponent: number } {
  const [mantissa, power = '0'] = text.toLowerCase().split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  return { digits: BigInt(whole + fraction), exponent: Number(power) - fraction.length };
}

/** A short decimal that reads back as `value` in a cell of this type. */
export function toDecimal(type: CellType, value: Scalar): string {
  if (Math.abs(Number(value)) < MIN_MAGNITUDE) return '0';
  return String(type === 'float32' ? Number((value as number).toPrecision(FLOAT32_DIGITS)) : value);
}

export function fromDecimal(type: CellType, text: string): Scalar {
  if (type !== 'int64') return Number(text);
  const { digits, exponent } = parse(text);
  return digits * 10n ** BigInt(exponent);
}

/** `a + sign * b`, without rounding. It may be more than DynamoDB takes. */
export function exactSum(a: string, b: string, sign: 1n | -1n = 1n): string {
  if (b === '0') return a;
  const [x, y] = [parse(a), parse(b)];
  const exponent = Math.min(x.exponent, y.exponent);
  const digits =
    x.digits * 10n ** BigInt(x.exponent - exponent) + sign * y.digits * 10n ** BigInt(y.exponent - exponent);
  return `${digits}e${exponent}`;
}

export function fitsDynamo(text: string): boolean {
  const digits = String(parse(text).digits).replace(/^-|0+$/g, '');
  return digits.length === 0 || (digits.length <= 38 && Math.abs(Number(text)) > MIN_MAGNITUDE);
}
