import { requireNumbers } from './options.ts';

/** The `n` rows with the greatest scores among those that it is shown. The first shown wins a tie. */
export class Ranking {
  private found: [row: number, score: number][] = [];
  private least = -Infinity;

  constructor(
    caller: string,
    private readonly n: number,
  ) {
    requireNumbers(caller, 'a whole number of 1 or more', { n });
  }

  add(row: number, score: number): void {
    if (score > this.least && this.found.push([row, score]) === 2 * this.n) this.least = this.best()[this.n - 1][1];
  }

  /** The greatest first. */
  best(): [row: number, score: number][] {
    this.found = this.found.sort((a, b) => b[1] - a[1]).slice(0, this.n);
    return this.found;
  }
}

/** The dot product of `length` cells of `a` from `i`, and of `b` from `j`. */
export function dotAt(a: ArrayLike<number>, i: number, b: ArrayLike<number>, j: number, length: number): number {
  let sum = 0;
  for (let at = 0; at < length; at++) sum += a[i + at] * b[j + at];
  return sum;
}
