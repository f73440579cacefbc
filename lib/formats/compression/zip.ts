import { crc32 } from 'node:zlib';
import { PermanentError } from '../../base/errors.ts';
import type { FileInfo } from '../../storage/storage.ts';
import { damaged, inflate } from './compression.ts';

/** The one file of a zip archive, found through the directory at its end, as PKWARE's APPNOTE lays it out. */

export interface Archive {
  readonly info: FileInfo;
  read(start: number, end: number): Promise<Buffer>;
  ranges(start: number, likelyEnd: number): AsyncGenerator<Buffer>;
}

interface Entry {
  readonly name: string;
  readonly isEncrypted: boolean;
  readonly method: number;
  readonly checksum: number;
  readonly storedBytes: number;
  readonly headerOffset: number;
}

/** Room for the longest comment, and for the records before it. */
const TAIL_BYTES = 66 * 1024;
/** A directory this long lists many files. */
const MAX_DIRECTORY_BYTES = 256 * 1024;
const [STORED, DEFLATED] = [0, 8];
/** Stands for a value that needs 64 bits, and is given elsewhere. */
const IN_ZIP64 = 0xffffffff;
/** Folders, and what macOS adds to an archive. */
const NO_DATA = /\/$|^__MACOSX\/|(^|\/)\.DS_Store$/;

function entryAt(directory: Buffer, at: number): { entry: Entry; next: number } {
  const extraStart = at + 46 + directory.readUInt16LE(at + 28);
  const extraEnd = extraStart + directory.readUInt16LE(at + 30);
  let wide = extraStart;
  while (wide < extraEnd && directory.readUInt16LE(wide) !== 1) wide += 4 + directory.readUInt16LE(wide + 2);
  let widened = 0;
  const [, storedBytes, headerOffset] = [24, 20, 42].map((field) => {
    const value = directory.readUInt32LE(at + field);
    return value === IN_ZIP64 ? Number(directory.readBigUInt64LE(wide + 4 + 8 * widened++)) : value;
  });
  const entry = {
    name: directory.toString('utf8', at + 46, extraStart),
    isEncrypted: (directory[at + 8] & 1) === 1,
    method: directory.readUInt16LE(at + 10),
    checksum: directory.readUInt32LE(at + 16),
    storedBytes,
    headerOffset,
  };
  return { entry, next: extraEnd + directory.readUInt16LE(at + 32) };
}

/** Undefined when there are too many to look at. */
async function entriesOf(archive: Archive): Promise<Entry[] | undefined> {
  const { size } = archive.info;
  const tail = await archive.read(Math.max(0, size - TAIL_BYTES), size);
  const end = tail.lastIndexOf('PK\x05\x06');
  if (end < 0) throw new RangeError('a zip archive or an .xlsx workbook ends with a directory, and it has none');
  const end64 = end >= 20 && tail.toString('latin1', end - 20, end - 16) === 'PK\x06\x07';
  const wide = end64 ? tail.lastIndexOf('PK\x06\x06', end) : -1;
  const [length, start] =
    wide < 0
      ? [12, 16].map((field) => tail.readUInt32LE(end + field))
      : [40, 48].map((field) => Number(tail.readBigUInt64LE(wide + field)));
  if (length > MAX_DIRECTORY_BYTES) return undefined;
  if (start + length > size) throw new RangeError('its directory lies outside it');
  const directory = await archive.read(start, start + length);
  const entries: Entry[] = [];
  for (let at = 0; at < length; ) {
    const { entry, next } = entryAt(directory, at);
    if (!NO_DATA.test(entry.name)) entries.push(entry);
    at = next;
  }
  return entries;
}

async function locateData(archive: Archive): Promise<{ entry: Entry; start: number }> {
  const { path, size } = archive.info;
  const entries = await entriesOf(archive);
  if (entries?.length !== 1)
    throw new PermanentError(
      `${path} is an Excel workbook (.xlsx) or a zip archive of ${entries?.length ?? 'many'} files, and only an archive of one file can be read; extract its files, or save the sheet as CSV`,
    );
  const [entry] = entries;
  if (entry.isEncrypted || (entry.method !== STORED && entry.method !== DEFLATED)) {
    const fault = entry.isEncrypted ? 'is encrypted' : `uses compression method ${entry.method}, and not deflate`;
    throw new PermanentError(`${path} is a zip archive that ${fault}; extract its file`);
  }
  if (entry.headerOffset + 30 > size) throw new RangeError('its file lies outside it');
  const header = await archive.read(entry.headerOffset, entry.headerOffset + 30);
  return { entry, start: entry.headerOffset + 30 + header.readUInt16LE(26) + header.readUInt16LE(28) };
}

async function* firstOf(chunks: AsyncIterable<Buffer>, length: number): AsyncGenerator<Buffer> {
  let left = length;
  for await (const chunk of chunks) {
    yield chunk.subarray(0, left);
    left -= chunk.length;
    if (left <= 0) return;
  }
}

/** With `isPeek`, nothing is fetched ahead. */
export async function* decodeZip(archive: Archive, isPeek: boolean): AsyncGenerator<Buffer> {
  const { path } = archive.info;
  const { entry, start } = await locateData(archive).catch((cause: unknown) => {
    throw cause instanceof RangeError ? damaged(path, 'zip', cause) : cause;
  });
  const stored = firstOf(archive.ranges(start, isPeek ? start : start + entry.storedBytes), entry.storedBytes);
  let checksum = 0;
  for await (const chunk of entry.method === STORED ? stored : inflate(path, 'zip', stored)) {
    // zlib takes an empty input as a request to start the checksum again.
    if (chunk.length > 0) checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (checksum !== entry.checksum) throw damaged(path, 'zip', 'its checksum is wrong');
}
