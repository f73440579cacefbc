import { Ascii } from '../../lib/formats/input/ascii.ts';
import type { LabeledPoint } from '../../lib/formats/public.ts';
import { runBare } from './threads.ts';

const SIZE = 1000;
const [allIndices, allValues] = [new Int32Array(2 ** 14), new Float64Array(2 ** 14)];

/** Reads the generated data alone: labels of 1 or -1, single spaces, and short decimals without a sign. */
function parse(bytes: Buffer): LabeledPoint[] {
  const lines: { label: number; start: number; end: number }[] = [];
  let cells = 0;
  for (let at = 0; at < bytes.length; at++) {
    const [label, start] = [bytes[at] === Ascii.Minus ? -1 : 1, cells];
    for (at += label < 0 ? 2 : 1; bytes[at] === Ascii.Space; cells++) {
      let index = 0;
      let digits = 0;
      let divisor = 1;
      while (bytes[++at] !== Ascii.Colon) index = 10 * index + bytes[at] - Ascii.Zero;
      while (bytes[++at] >= Ascii.Zero) digits = 10 * digits + bytes[at] - Ascii.Zero;
      if (bytes[at] === Ascii.Point)
        for (; bytes[++at] >= Ascii.Zero; divisor *= 10) digits = 10 * digits + bytes[at] - Ascii.Zero;
      allIndices[cells] = index - 1;
      allValues[cells] = digits / divisor;
    }
    lines.push({ label, start, end: cells });
  }
  const [indices, values] = [allIndices.slice(0, cells).buffer, allValues.slice(0, cells).buffer];
  return lines.map(({ label, start, end }) => ({
    label,
    features: {
      indices: new Int32Array(indices, 4 * start, end - start),
      values: new Float64Array(values, 8 * start, end - start),
    },
  }));
}

function pass(rows: readonly LabeledPoint[], weights: Float64Array): Float64Array {
  const gradient = new Float64Array(SIZE);
  for (const { label, features } of rows) {
    const { indices, values } = features;
    let margin = 0;
    for (let at = 0; at < indices.length; at++) margin += values[at] * weights[indices[at]];
    const slope = -label / (1 + Math.exp(label * margin));
    for (let at = 0; at < indices.length; at++) gradient[indices[at]] += slope * values[at];
  }
  return gradient;
}

runBare({
  parse,
  pass,
  async drive(count, _, sum): Promise<number> {
    let weights = new Float64Array(SIZE);
    for (let i = 0; i < 50; i++) {
      const gradient = await sum(weights);
      weights = weights.map((weight, at) => weight - (10 / count) * gradient[at]);
    }
    return Math.hypot(...weights);
  },
});
