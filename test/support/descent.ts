import { seededRandom } from '../../lib/base/random.ts';

/** A LIBSVM file whose labels follow a linear rule, with noise. */
export function libsvmText(rows, features) {
  const random = seededRandom(1);
  return Array.from({ length: rows }, () => {
    const cells = Array.from({ length: features }, (_, at) => [at + 1, Math.round(random() * 200 - 100) / 100]).filter(
      () => random() < 0.5,
    );
    const score = cells.reduce((sum, [index, value]) => sum + (index % 2 ? value : -value), random() - 0.5);
    return [score > 0 ? '+1' : '-1', ...cells.map((cell) => cell.join(':'))].join(' ');
  }).join('\n');
}

/** What `examples/gradient-descent.ts` computes, as one plain loop. */
export function plainDescent(text, iterations) {
  const rows = text
    .trim()
    .split('\n')
    .map((line) =>
      line
        .trim()
        .split(' ')
        .map((field) => field.split(':').map(Number)),
    );
  const size = rows.reduce((most, [, ...cells]) => Math.max(most, ...cells.map(([index]) => index)), 0);
  const w = new Array(size).fill(0);
  for (let i = 0; i < iterations; i++) {
    const gradient = new Array(size).fill(0);
    for (const [[y], ...cells] of rows) {
      const margin = cells.reduce((sum, [index, value]) => sum + w[index - 1] * value, 0);
      for (const [index, value] of cells) gradient[index - 1] -= (y * value) / (1 + Math.exp(y * margin));
    }
    for (let at = 0; at < size; at++) w[at] -= gradient[at] / rows.length;
    if (Math.hypot(...gradient) / rows.length < 1e-4) break;
  }
  return w;
}

export function largestDifference(a, b) {
  return a.length === b.length ? Math.max(...a.map((value, at) => Math.abs(value - b[at]))) : Infinity;
}
