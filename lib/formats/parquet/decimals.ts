/** A Parquet decimal is an integer, of which the last `scale` digits come after the point. */

/** The integer as hyparquet gives it: an int32, an int64, or big-endian bytes in two's complement. */
export type Unscaled = number | bigint | Uint8Array;

/** A number where that is exact, which spares most values the cost of a bigint. */
export function integerOf(unscaled: Unscaled): number | bigint {
  if (typeof unscaled === 'number') return unscaled;
  if (typeof unscaled === 'bigint') return Number.isSafeInteger(Number(unscaled)) ? Number(unscaled) : unscaled;
  let value = unscaled[0] > 127 ? -1 : 0;
  for (let at = 0; at < unscaled.length; at++) value = value * 256 + unscaled[at];
  // Near 2^53 a step of the loop may itself have been rounded.
  if (Math.abs(value) < 2 ** 52) return value;
  return BigInt.asIntN(8 * unscaled.length, BigInt(`0x${Buffer.from(unscaled).toString('hex')}`));
}

export function decimalText(integer: number | bigint, scale: number): string {
  const digits = String(integer < 0 ? -integer : integer).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${integer < 0 ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`;
}

/** Undefined for what is no number, or has more than `scale` places. */
export function unscaledOf(text: string, scale: number): bigint | undefined {
  const [, whole, fraction = '', exponent = '0'] = /^([+-]?\d+)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = BigInt(whole + fraction);
  const shift = scale + Number(exponent) - fraction.length;
  const factor = 10n ** BigInt(Math.abs(shift));
  if (shift >= 0) return digits * factor;
  return digits % factor === 0n ? digits / factor : undefined;
}
