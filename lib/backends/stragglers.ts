/** A straggler has run this many times as long as the stage's median task, and longer by this margin. */
const FACTOR = 3;
const MARGIN_MS = 5000;
/** The median means something once this many tasks, or half of them, have finished. */
const ENOUGH_SAMPLES = 20;

/** Tells from a stage's finished tasks when a running one deserves a backup. */
export class Stragglers {
  private readonly durationsMs: number[] = [];
  private medianMs: number | undefined;

  constructor(private readonly tasks: number) {}

  addFinished(durationMs: number): void {
    this.durationsMs.push(durationMs);
    this.medianMs = undefined;
  }

  isStraggler(elapsedMs: number): boolean {
    const { length } = this.durationsMs;
    if (elapsedMs < MARGIN_MS || length < Math.min(ENOUGH_SAMPLES, this.tasks / 2)) return false;
    this.medianMs ??= Float64Array.from(this.durationsMs).sort()[length >> 1];
    return elapsedMs >= Math.max(FACTOR * this.medianMs, this.medianMs + MARGIN_MS);
  }
}
