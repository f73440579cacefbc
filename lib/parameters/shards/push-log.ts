import { hash } from 'node:crypto';
import type { Scratch } from '../../storage/scratch.ts';
import { encodeCells, type Segment } from './segments.ts';
import type { Mark, ParameterTable } from './table.ts';

export interface LogEntry {
  /** The same for a batch and for its repeat by another attempt. */
  readonly identity: string;
  readonly attempt: number;
  readonly writes: Segment;
}

/**
 * The `"immediate"` writes of one stage to one model, an object for each batch. A batch is logged before the table
 * gets it, and when the stage ends it is the log that lands. So a task that dies while it sends leaves no half batch.
 */
export class PushLog {
  private readonly key: string;
  private readonly seen = new Set<string>();
  private readonly identities = new Set<string>();

  constructor(
    private readonly scratch: Scratch,
    private readonly table: ParameterTable,
    model: number,
    epoch: number,
  ) {
    this.key = `pushes/${epoch}-${model}`;
  }

  /** Logs a batch, unless it is among the `earlier` ones. Resolves to the mark that it was first sent under. */
  async append(mark: Mark, { start, end, count, cells }: Segment, earlier: readonly LogEntry[]): Promise<Mark> {
    const bytes = cells ? encodeCells(cells) : new Uint8Array();
    const identity = [mark.partition, mark.sequence, start, end, hash('sha1', bytes, 'hex')].join('-');
    const first = earlier.find((entry) => entry.identity === identity);
    if (first) return { ...mark, attempt: first.attempt };
    const order = `${Date.now()}${String(mark.sequence).padStart(10, '0')}`;
    const name = [order, mark.attempt, count, bytes.length, identity].join('-');
    await this.scratch.putAs(`${this.key}/${name}`, [bytes]);
    this.table.noteEntry(this.scratch.pathOf(this.key), name);
    return mark;
  }

  /** The batches that this object has not given before, oldest first and without repeats. */
  async readNew(): Promise<LogEntry[]> {
    const entries: LogEntry[] = [];
    for (const name of await this.table.entries(this.scratch.pathOf(this.key), this.scratch.storage)) {
      if (this.seen.has(name)) continue;
      this.seen.add(name);
      const fields = name.split('-');
      const [, attempt, count, size, , , start, end] = fields.map(Number);
      const identity = fields.slice(4).join('-');
      if (this.identities.has(identity)) continue;
      this.identities.add(identity);
      const blob = count > 0 ? { key: this.scratch.keyOf(`${this.key}/${name}`), start: 0, end: size } : undefined;
      entries.push({ identity, attempt, writes: { start, end, count, blob } });
    }
    return entries;
  }
}
