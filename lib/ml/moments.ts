/** A running mean and variance, by Welford's method: a large offset does not swamp the variance. */
export interface Moments {
  /** The sum of the weights, or the count. */
  mass: number;
  mean: number;
  /** The sum of the squared distances from the mean. */
  spread: number;
}

export function noMoments(): Moments {
  return { mass: 0, mean: 0, spread: 0 };
}

export function addMoment(moments: Moments, value: number, weight = 1): void {
  const gap = value - moments.mean;
  moments.mass += weight;
  moments.mean += gap * (weight / moments.mass);
  moments.spread += weight * gap * (value - moments.mean);
}

export function momentsOf(values: ArrayLike<number>, weights?: ArrayLike<number>): Moments {
  const moments = noMoments();
  for (let at = 0; at < values.length; at++) addMoment(moments, values[at], weights === undefined ? 1 : weights[at]);
  return moments;
}

export function mergeMoments(a: Moments, b: Moments): Moments {
  if (b.mass === 0) return a;
  const mass = a.mass + b.mass;
  const [gap, share] = [b.mean - a.mean, b.mass / mass];
  return { mass, mean: a.mean + gap * share, spread: a.spread + b.spread + gap * gap * a.mass * share };
}
