import { type Random, seededRandom } from '../base/random.ts';

/** The stream behind a worker's `Math.random`. It is made at the first draw, since most tasks make none. */
export class Draws {
  /** Since the last `reseed`. */
  hasDrawn = false;
  private stream: { readonly seeds: readonly number[]; random?: Random } = { seeds: [] };

  next(): number {
    const { stream } = this;
    this.hasDrawn = true;
    stream.random ??= seededRandom(...stream.seeds);
    return stream.random();
  }

  reseed(...seeds: readonly number[]): void {
    this.stream = { seeds };
    this.hasDrawn = false;
  }

  /** Gives `compute` a stream of its own, so that it draws the same numbers when it is run again without the rest of its task. */
  async apart<T>(seeds: readonly number[], compute: () => Promise<T>): Promise<T> {
    const outer = this.stream;
    this.stream = { seeds };
    try {
      return await compute();
    } finally {
      this.stream = outer;
    }
  }
}
