import { type Random, seededRandom } from '../base/random.ts';

/** The stream behind a worker's `Math.random`. It is made at the first draw, since most tasks make none. */
let stream: { readonly seeds: readonly number[]; random?: Random } = { seeds: [] };
let hasDrawnAny = false;

export function draw(): number {
  hasDrawnAny = true;
  stream.random ??= seededRandom(...stream.seeds);
  return stream.random();
}

export function reseed(...seeds: readonly number[]): void {
  stream = { seeds };
  hasDrawnAny = false;
}

/** Since the last `reseed`. */
export function hasDrawn(): boolean {
  return hasDrawnAny;
}

/** Gives `compute` a stream of its own, so that it draws the same numbers when it is run again without the rest of its task. */
export async function withOwnDraws<T>(seeds: readonly number[], compute: () => Promise<T>): Promise<T> {
  const outer = stream;
  stream = { seeds };
  try {
    return await compute();
  } finally {
    stream = outer;
  }
}
