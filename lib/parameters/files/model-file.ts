import { hash } from 'node:crypto';
import { fetchAhead, mapConcurrently } from '../../base/concurrency.ts';
import { show } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { Scratch } from '../../storage/scratch.ts';
import { FileChanged, type FileInfo, FileMissing, type Storage } from '../../storage/storage.ts';
import type { Shape } from '../model/model.ts';
import type { Operand } from '../shards/pieces.ts';
import { encodeCells, type Segment, type SegmentReader } from '../shards/segments.ts';
import { uploadChunks } from './upload.ts';

/**
 * A named model is one file, so that it is replaced in one step: `KINDLING`, the header's length in 4 bytes, the
 * header in JSON, and each segment's cells.
 */

const MAGIC = 'KINDLING';
const FORMAT = 1;
const PREFIX_BYTES = MAGIC.length + 4;
const TRANSFERS_AT_ONCE = 4;
const MAX_TRIES = 5;

interface Header {
  readonly format: number;
  readonly name: string;
  readonly shape: Shape;
  readonly segments: readonly Pick<Segment, 'start' | 'end' | 'count'>[];
}

/** A name may be any text, so it is never part of a path. */
function pathOf(folder: string, name: string): string {
  return `${folder}/${hash('sha256', JSON.stringify(name), 'hex')}.model`;
}

function damaged(path: string): Error {
  return new Error(`${path} is damaged or is not a Kindling model; delete it, and make the model again`);
}

async function readHeader(storage: Storage, { path, size, version }: FileInfo): Promise<[Header, end: number]> {
  if (size < PREFIX_BYTES) throw damaged(path);
  const prefix = asBuffer(await storage.read(path, { start: 0, end: PREFIX_BYTES }, version));
  const end = PREFIX_BYTES + prefix.readUInt32LE(MAGIC.length);
  if (prefix.toString('latin1', 0, MAGIC.length) !== MAGIC || end > size) throw damaged(path);
  const text = asBuffer(await storage.read(path, { start: PREFIX_BYTES, end }, version)).toString();
  try {
    return [JSON.parse(text), end];
  } catch {
    throw damaged(path);
  }
}

/** Another run may replace or remove the file meanwhile. Resolves to nothing if there is no such file. */
async function readSteadily<T>(
  storage: Storage,
  path: string,
  read: (file: FileInfo) => Promise<T>,
): Promise<T | undefined> {
  for (let tries = 1; ; tries++) {
    const file = await storage.stat(path);
    try {
      return file && (await read(file));
    } catch (error) {
      if (tries === MAX_TRIES || !(error instanceof FileChanged || error instanceof FileMissing)) throw error;
    }
  }
}

export async function namesOnShelf(storage: Storage, folder: string): Promise<string[]> {
  const files = (await storage.list(folder)).filter(({ path }) => /[0-9a-f]{64}\.model$/.test(path));
  const headers = await mapConcurrently(files, 16, ({ path }) =>
    readSteadily(storage, path, (file) => readHeader(storage, file)),
  );
  return headers.flatMap((found) => (found ? found[0].name : []));
}

/** Gives the run a copy of its own, which no other run can replace. */
export function copyFromShelf(
  scratch: Scratch,
  folder: string,
  name: string,
): Promise<{ shape: Shape; segments: Segment[] } | undefined> {
  const { storage } = scratch;
  return readSteadily(storage, pathOf(folder, name), async (file) => {
    const [{ format, shape, segments }, headerEnd] = await readHeader(storage, file);
    if (format !== FORMAT)
      throw new Error(`the model ${show(name)} was stored by a newer Kindling (format ${format}); upgrade to open it`);
    let end = headerEnd;
    const ranges = segments.map(({ count }) => {
      const start = end;
      end += count * (shape.isSparse ? 16 : 8);
      return { start, end };
    });
    if (end !== file.size) throw damaged(file.path);
    const copies = await mapConcurrently(segments, TRANSFERS_AT_ONCE, async (segment, at) => ({
      ...segment,
      blob: await scratch.put('cells', await storage.read(file.path, ranges[at], file.version)),
    }));
    return { shape, segments: copies };
  });
}

export function writeToShelf(reader: SegmentReader, folder: string, name: string, operand: Operand): Promise<void> {
  const { id: _id, ...shape } = operand.model;
  const segments = operand.segments.filter(({ count }) => count > 0);
  const header: Header = {
    format: FORMAT,
    name,
    shape,
    segments: segments.map(({ start, end, count }) => ({ start, end, count })),
  };
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const text = Buffer.from(JSON.stringify(header));
    yield Buffer.concat([Buffer.from(MAGIC), new Uint8Array(Uint32Array.of(text.length).buffer), text]);
    yield* fetchAhead(segments, TRANSFERS_AT_ONCE, async (segment) => encodeCells(await reader.load(shape, segment)));
  }
  return uploadChunks(reader.scratch.storage, pathOf(folder, name), chunks());
}

export function removeFromShelf(storage: Storage, folder: string, name: string): Promise<void> {
  return storage.delete([pathOf(folder, name)]);
}
