import { closeSync, existsSync, fstatSync, ftruncateSync, openSync } from 'node:fs';
import { UsageError } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { RunEvent } from '../../runs/events.ts';
import { readExactly } from '../../storage/disk.ts';
import { EVENT_PAGE_BYTES, type EventPage } from '../backend.ts';

/** A local run's events are lines of JSON in one file, which may be far larger than memory. */

const LINE_FEED = 10;

function withFile<T>(path: string, flags: string, use: (file: number, size: number) => T): T {
  const file = openSync(path, flags);
  try {
    return use(file, fstatSync(file).size);
  } finally {
    closeSync(file);
  }
}

/** The cursor is a byte offset. A line that is still being written waits for the next read. */
export function readEvents(path: string, cursor: number): EventPage {
  if (!existsSync(path)) return { events: [], cursor, hasMore: false };
  return withFile(path, 'r', (file, size) => {
    // A page holds at least one event, however long that is.
    for (let length = EVENT_PAGE_BYTES; ; length *= 2) {
      const end = Math.max(cursor, Math.min(size, cursor + length));
      const bytes = asBuffer(readExactly(file, { start: cursor, end }));
      const whole = bytes.lastIndexOf(LINE_FEED) + 1;
      if (whole === 0 && end < size) continue;
      const lines = bytes.toString('utf8', 0, whole).split('\n').slice(0, -1);
      return { events: lines.map((line) => parseEvent(path, line)), cursor: cursor + whole, hasMore: end < size };
    }
  });
}

function parseEvent(path: string, line: string): RunEvent {
  try {
    return JSON.parse(line);
  } catch (cause) {
    throw new UsageError(`${path} has a line that is not JSON; remove that line, or the file`, { cause });
  }
}

/** A process that was killed may have left half an event. */
export function dropHalfLine(path: string): void {
  if (!existsSync(path)) return;
  withFile(path, 'r+', (file, size) => {
    for (let end = size; end > 0; end -= EVENT_PAGE_BYTES) {
      const start = Math.max(0, end - EVENT_PAGE_BYTES);
      const whole = readExactly(file, { start, end }).lastIndexOf(LINE_FEED) + 1;
      if (whole > 0 || start === 0) return ftruncateSync(file, start + whole);
    }
  });
}
