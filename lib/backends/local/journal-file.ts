import { existsSync, fdatasyncSync, openSync, readFileSync, statSync, truncateSync } from 'node:fs';
import type { JournalStore, Page } from '../../driver/ports.ts';
import { DiskStorage, flush, flushFolder, writeAll } from '../../storage/disk.ts';
import type { EventPage } from '../backend.ts';
import { nextClaimPath } from './claims.ts';
import { framePage, PageFile } from './page-file.ts';
import type { RunFolder } from './run-folder.ts';

/** Pages in one file, and their events as lines of JSON in another. One process drives a run at a time. */
export class JournalFile extends PageFile implements JournalStore {
  private readonly nextClaim: string;
  private readonly states: number;
  private readonly events: number;
  private folderFlushed: Promise<unknown> | undefined;

  constructor(
    private readonly folder: RunFolder,
    resumes: number,
  ) {
    super(folder.pathOf('journal'));
    this.nextClaim = nextClaimPath(folder, resumes);
    this.states = openSync(this.path, 'a');
    if (resumes > 0) {
      dropHalfLine(folder);
      // The steps of the pages that are cut off are simply taken again.
      truncateSync(this.path, this.intactBytes());
    }
    this.events = openSync(folder.pathOf('events.jsonl'), 'a');
  }

  async append(_number: number, { state, events }: Page): Promise<boolean> {
    if (existsSync(this.nextClaim)) return false;
    writeAll(this.states, framePage(state));
    let lines = '';
    for (const event of events) lines += `${JSON.stringify(event)}\n`;
    writeAll(this.events, Buffer.from(lines));
    return true;
  }

  async flush(): Promise<void> {
    const { folder } = this;
    this.folderFlushed ??= Promise.all([flush(folder.pathOf('bundle.json')), flushFolder(folder.path)]);
    await this.folderFlushed;
    fdatasyncSync(this.states);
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
