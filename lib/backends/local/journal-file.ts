import { existsSync, fdatasyncSync, openSync, truncateSync } from 'node:fs';
import type { JournalStore, Page } from '../../driver/ports.ts';
import { flush, flushFolder, writeAll } from '../../storage/disk.ts';
import { nextClaimPath } from './claims.ts';
import { dropHalfLine } from './event-file.ts';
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
      dropHalfLine(folder.pathOf('events.jsonl'));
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
