const MAX_POINTS = 4096;

/** The points of one metric. A long one keeps every second, fourth or eighth, and always the last. */
export class Series {
  /** From 1. */
  positions: number[] = [];
  /** A value that is not finite is null, which leaves a gap in the curve. */
  values: (number | null)[] = [];
  count = 0;
  private stride = 1;

  add(value: number): void {
    // The point before was kept only because it was the last.
    if ((this.count - 1) % this.stride > 0) {
      this.positions.pop();
      this.values.pop();
    } else if (this.positions.length > MAX_POINTS) this.thin();
    this.positions.push(++this.count);
    this.values.push(Number.isFinite(value) ? value : null);
  }

  /** The count of points is odd here, so the last one stays. */
  private thin(): void {
    this.stride *= 2;
    this.positions = this.positions.filter((_, at) => at % 2 === 0);
    this.values = this.values.filter((_, at) => at % 2 === 0);
  }
}
