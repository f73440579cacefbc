import { existsSync, openSync, readFileSync, statSync, truncateSync } from 'node:fs';
import { ByteWriter, FrameSplitter } from '../../codec/bytes.ts';
import type { JournalStore, Page } from '../../driver/ports.ts';
import { DiskStorage, writeAll } from '../../storage/disk.ts';
import type { EventPage } from '../backend.ts';
import { nextClaimPath } from './claims.ts';
import type { RunFolder } from './run-folder.ts';

/** Pages as frames in one file, and their events as lines of JSON in another. One process drives a run at a time. */
export class JournalFile implements JournalStore {
  private readonly path: string;
  private readonly nextClaim: string;
  private readonly states: number;
  private readonly events: number;

  constructor(folder: RunFolder, resumes: number) {
    this.nextClaim = nextClaimPath(folder, resumes);
    this.path = folder.pathOf('journal');
    this.states = openSync(this.path, 'a');
    if (resumes > 0) dropHalfLine(folder);
    this.events = openSync(folder.pathOf('events.jsonl'), 'a');
  }

  async append(_number: number, { state, events }: Page): Promise<boolean> {
    if (existsSync(this.nextClaim)) return false;
    const out = new ByteWriter();
    out.frame(() => out.raw(state));
    writeAll(this.states, out.view());
    let lines = '';
    for (const event of events) lines += `${JSON.stringify(event)}\n`;
    writeAll(this.events, Buffer.from(lines));
    return true;
  }

  async read(from: number): Promise<Uint8Array[]> {
    const pages = new FrameSplitter().feed(readFileSync(this.path));
    // A process that was killed may have left half a page.
    truncateSync(
      this.path,
      pages.reduce((size, page) => size + 4 + page.length, 0),
    );
    return pages.slice(from);
  }
}

/** A process that was killed may have left half an event. */
function dropHalfLine(folder: RunFolder): void {
  const path = folder.pathOf('events.jsonl');
  if (existsSync(path)) truncateSync(path, readFileSync(path).lastIndexOf('\n') + 1);
}

/** The cursor is a byte offset. A line that is still being written waits for the next read. */
export async function readEvents(folder: RunFolder, cursor: number): Promise<EventPage> {
  const path = folder.pathOf('events.jsonl');
  if (!existsSync(path)) return { events: [], cursor };
  const bytes = Buffer.from(await new DiskStorage().read(path, { start: cursor, end: statSync(path).size }));
  const whole = bytes.lastIndexOf('\n') + 1;
  const lines = bytes.toString('utf8', 0, whole).split('\n').slice(0, -1);
  return { events: lines.map((line) => JSON.parse(line)), cursor: cursor + whole };
}
