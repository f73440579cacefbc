/** From a model's margins to probabilities. */

export function sigmoid(margin: number): number {
  return 1 / (1 + Math.exp(-margin));
}

/** Replaces margins with probabilities, and gives the logarithm of the sum that they were divided by. */
export function softmax(margins: Float64Array): number {
  let greatest = -Infinity;
  for (let at = 0; at < margins.length; at++) if (margins[at] > greatest) greatest = margins[at];
  let sum = 0;
  for (let at = 0; at < margins.length; at++) {
    margins[at] = Math.exp(margins[at] - greatest);
    sum += margins[at];
  }
  for (let at = 0; at < margins.length; at++) margins[at] /= sum;
  return greatest + Math.log(sum);
}
