import type { Dataset, ShuffleData } from '../plan/dataset.ts';

/** A shuffle goes when its line has made this many more since it was last read. */
const FIRST_PATIENCE = 3;

/** The shuffles that one line of the job has made. */
interface Line {
  made: number;
  patience: number;
  /** Those that are stored, with the value of `made` when each was last read. */
  readonly stored: Map<ShuffleData, number>;
}

/**
 * Chooses the shuffles to drop, so that a loop's scratch data stays level. Only a line that runs again and again
 * loses any, and one whose old shuffles turn out to be needed keeps twice as many from then on.
 */
export class Retention {
  private readonly lines = new Map<string, Line>();
  private readonly lineOf = new WeakMap<Dataset, Line>();

  /** Takes a new shuffle, and gives the older ones of its line that should go, unless `isNeeded`. */
  add(shuffle: ShuffleData, site: string, isNeeded: (shuffle: ShuffleData) => boolean): ShuffleData[] {
    const line = this.lines.get(site) ?? { made: 0, patience: FIRST_PATIENCE, stored: new Map() };
    this.lines.set(site, line);
    line.made++;
    if (shuffle.isDisposable && shuffle.keys?.length) {
      this.lineOf.set(shuffle, line);
      line.stored.set(shuffle, line.made);
    }
    const idle = [...line.stored].flatMap(([old, readAt]) => (line.made - readAt >= line.patience ? old : []));
    const going = idle.filter((old) => !isNeeded(old));
    for (const old of going) line.stored.delete(old);
    return going;
  }

  /** Call it for the inputs of a stage, once they are stored. */
  noteRead(dataset: Dataset): void {
    const line = this.lineOf.get(dataset);
    if (!line || dataset.kind !== 'shuffle' || !dataset.keys) return;
    if (!line.stored.has(dataset)) line.patience *= 2;
    line.stored.set(dataset, line.made);
  }
}
