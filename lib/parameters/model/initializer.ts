import { mix32 } from '../../base/random.ts';
import type { CellType } from './model.ts';
import { isZero, MIN_MAGNITUDE, requireValue, type Scalar, stored, type Values } from './values.ts';

/**
 * The value of every cell that was never written, as a function of its index. So filling a model stores nothing.
 * Named models keep their initializer, which makes the numbers drawn here a stored format.
 */
export type Initializer =
  | { readonly kind: 'fill'; readonly value: Scalar }
  | { readonly kind: 'randomUniform'; readonly min: number; readonly max: number; readonly seed: number }
  | { readonly kind: 'randomNormal'; readonly mean: number; readonly sd: number; readonly seed: number };

export const ZEROS: Initializer = { kind: 'fill', value: 0 };

/** Writes the values of `count` cells, from the one at `index`, over zeros that start at `target[to]`. */
export type Initialize = (target: Values, to: number, index: number, count: number) => void;

/** A normal draw is cut off here, which changes one in 10^15. */
const MAX_DEVIATIONS = 8;
const GOLDEN_RATIO = 0x9e3779b9;

export function isZeros(initializer: Initializer): boolean {
  return initializer.kind === 'fill' && isZero(initializer.value);
}

/** Throws if a model of this type could not hold every value. */
export function requireFits(type: CellType, initializer: Initializer): void {
  if (initializer.kind === 'fill') return;
  if (initializer.kind === 'randomNormal') {
    for (const sign of [-1, 1])
      requireValue(type, Math.round(initializer.mean + sign * MAX_DEVIATIONS * initializer.sd));
    return;
  }
  const least = Math.floor(initializer.min);
  requireValue(type, least);
  if (initializer.max > least) requireValue(type, BigInt(Math.ceil(initializer.max)) - 1n);
}

export function compileInitializer(type: CellType, initializer: Initializer): Initialize {
  if (isZeros(initializer)) return () => {};
  if (initializer.kind === 'fill') {
    const value = stored(type, initializer.value, 0) as number;
    return (target, to, _, count) => void (target as Float64Array).fill(value, to, to + count);
  }
  const low = mix32(initializer.seed | 0);
  const high = mix32((initializer.seed / 2 ** 32) ^ low ^ GOLDEN_RATIO);
  const isUniform = initializer.kind === 'randomUniform';
  const [offset, scale] = isUniform
    ? [initializer.min, initializer.max - initializer.min]
    : [initializer.mean, initializer.sd];
  // Rounding can carry a uniform draw up to `max`, which it must stay below.
  const bound = isUniform ? initializer.max : Infinity;
  const draw = isUniform ? uniform : normal;
  if (type === 'float32') {
    return (target, to, index, count) => {
      for (let at = 0, cell = index | 0; at < count; at++, cell = (cell + 1) | 0) {
        const value = Math.fround(offset + scale * draw(mix32(mix32(cell ^ low) + high)));
        target[to + at] = value < bound ? value : offset;
      }
    };
  }
  const round = type === 'float64' ? flushTiny : isUniform ? Math.floor : Math.round;
  return (target, to, index, count) => {
    for (let at = 0, cell = index | 0; at < count; at++, cell = (cell + 1) | 0) {
      const drawn = offset + scale * draw(mix32(mix32(cell ^ low) + high));
      const value = round(drawn < bound ? drawn : offset);
      target[to + at] = type === 'int64' ? BigInt(value) : value;
    }
  };
}

function flushTiny(value: number): number {
  return Math.abs(value) < MIN_MAGNITUDE ? 0 : value;
}

function nextBits(bits: number): number {
  return mix32((bits + GOLDEN_RATIO) | 0);
}

/** In [0, 1). */
function uniform(bits: number): number {
  return ((bits >>> 0) + (nextBits(bits) >>> 11) / 2 ** 21) / 2 ** 32;
}

/** Marsaglia and Tsang's ziggurat: the bell is covered by strips of one area, the lowest of which has the tail. */
const STRIPS = 128;
const TAIL_START = 3.442619855899;
const STRIP_AREA = 9.91256303526217e-3;
const bell = (x: number): number => Math.exp(-0.5 * x * x);
/** Each strip's width. The next one's is how far it lies wholly under the curve. */
const WIDTHS = new Float64Array(STRIPS + 1);
WIDTHS.set([STRIP_AREA / bell(TAIL_START), TAIL_START]);
for (let strip = 2; strip < STRIPS; strip++)
  WIDTHS[strip] = Math.sqrt(-2 * Math.log(STRIP_AREA / WIDTHS[strip - 1] + bell(WIDTHS[strip - 1])));
const HEIGHTS = WIDTHS.map(bell);

function normal(bits: number): number {
  const strip = bits & (STRIPS - 1);
  const x = ((bits >> 7) + 0.5) * 2 ** -24 * WIDTHS[strip];
  return Math.abs(x) < WIDTHS[strip + 1] ? x : normalAtEdge(bits, strip, x);
}

/** Each use of `bits` salts them differently, or a retry would depend on what made the last try fail. */
function salted(bits: number, salt: number): number {
  return uniform(mix32(bits ^ Math.imul(salt, 0x632be5ab)));
}

function normalAtEdge(bits: number, strip: number, x: number): number {
  if (strip > 0) {
    const height = HEIGHTS[strip] + salted(bits, 1) * (HEIGHTS[strip + 1] - HEIGHTS[strip]);
    return height < bell(x) ? x : normal(nextBits(bits));
  }
  for (let salt = 1; ; salt += 2) {
    const beyond = -Math.log(1 - salted(bits, salt)) / TAIL_START;
    if (-2 * Math.log(1 - salted(bits, salt + 1)) > beyond * beyond)
      return Math.sign(x) * Math.min(TAIL_START + beyond, MAX_DEVIATIONS);
  }
}
