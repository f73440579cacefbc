/** Uniform numbers in [0, 1). */
export type Random = () => number;

/** The platform's generator, saved before a job's seeded one takes its place. */
export const systemRandom: Random = Math.random;

/** MurmurHash3's finalizer: every input bit affects every output bit. */
export function mix32(value: number): number {
  let h = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  h = Math.imul(h ^ (h >>> 13), 0xc2b2ae35);
  return h ^ (h >>> 16);
}

/** An sfc32 generator. Seed lists that differ anywhere give unrelated streams. */
export function seededRandom(...seeds: readonly number[]): Random {
  const state = Int32Array.of(0x243f6a88, 0x13198a2e, 0x299f31d0, 1);
  const next = (): number => {
    const sum = (state[0] + state[1] + state[3]++) | 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = state[2] + (state[2] << 3);
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + sum;
    return sum >>> 0;
  };
  for (const word of new Int32Array(Float64Array.from(seeds).buffer)) {
    state[0] ^= mix32(word);
    for (let i = 0; i < 6; i++) next();
  }
  return () => ((next() >>> 5) * 2 ** 26 + (next() >>> 6)) / 2 ** 53;
}

/** A Poisson draw, by multiplying uniforms. A large mean is drawn in parts so that the product cannot underflow. */
export function poisson(mean: number, random: Random): number {
  let count = 0;
  for (let left = mean; left > 0; left -= 500) {
    const floor = Math.exp(-Math.min(left, 500));
    for (let product = random(); product > floor; product *= random()) count++;
  }
  return count;
}
