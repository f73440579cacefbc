/** Readings of the clock that are waiting to be replayed, as pairs of a reading and how many times in a row it came. */
export class ClockReadings {
  private pairs: number[] = [];
  private at = 0;

  add(pairs: readonly number[]): void {
    if (this.at === this.pairs.length) [this.pairs, this.at] = [[], 0];
    for (const number of pairs) this.pairs.push(number);
  }

  next(): number | undefined {
    if (this.at === this.pairs.length) return undefined;
    const reading = this.pairs[this.at];
    if (--this.pairs[this.at + 1] === 0) this.at += 2;
    return reading;
  }
}

export function appendReading(pairs: number[], reading: number): void {
  if (pairs.at(-2) === reading) pairs[pairs.length - 1]++;
  else pairs.push(reading, 1);
}
