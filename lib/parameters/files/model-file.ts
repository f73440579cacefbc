import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { fetchAhead, mapConcurrently } from '../../base/concurrency.ts';
import { show } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { Scratch } from '../../storage/scratch.ts';
import { FileChanged, type FileInfo, FileMissing, type Storage } from '../../storage/storage.ts';
import type { Initializer } from '../model/initializer.ts';
import type { Shape } from '../model/model.ts';
import { bytesOf, requireValue } from '../model/values.ts';
import type { SegmentReader } from '../shards/segment-reader.ts';
import {
  decodeCells,
  type Encoding,
  encodeCells,
  encodingOf,
  heldSegment,
  offsetsOf,
  type Segment,
  storeSegments,
} from '../shards/segments.ts';
import { segmentsOf, type Version } from '../shards/version.ts';
import { type FirstHeader, readFirstFormat } from './model-file-1.ts';
import { uploadChunks } from './upload.ts';

/**
 * A named model is one file, so that it is replaced in one step: `KINDLING`, the header's length in 4 bytes, the
 * header in JSON, and each segment's bytes. The header and each segment are followed by their CRC-32.
 */

const MAGIC = 'KINDLING';
const FORMAT = 2;
const PREFIX_BYTES = MAGIC.length + 4;
const CHECKSUM_BYTES = 4;
const TRANSFERS_AT_ONCE = 4;
const MAX_TRIES = 5;

type SegmentHeader = Pick<Segment, 'start' | 'end' | 'count'> & Encoding;

interface Header {
  readonly format: typeof FORMAT;
  readonly name: string;
  readonly shape: Shape;
  /** A fill's value is a string, since it may be an `int64`. */
  readonly initializer: Initializer | { readonly kind: 'fill'; readonly value: string };
  readonly layers: readonly (readonly SegmentHeader[])[];
  /** How many follow the header's checksum. */
  readonly bytes: number;
}

export interface StoredModel {
  readonly shape: Shape;
  readonly version: Version;
}

/** A name may be any text, so it is never part of a path. */
function pathOf(folder: string, name: string): string {
  return `${folder}/${hash('sha256', JSON.stringify(name), 'hex')}.model`;
}

function damaged(path: string, how: string): Error {
  return new Error(
    `${path} is damaged or is not a Kindling model: ${how}; restore it from a copy, or delete it and make the model again`,
  );
}

function* withChecksum(chunks: readonly Uint8Array[]): Generator<Uint8Array> {
  yield* chunks;
  yield bytesOf(Uint32Array.of(chunks.reduce((sum, chunk) => crc32(chunk, sum), 0)));
}

function hasChecksum(bytes: Uint8Array): boolean {
  const end = bytes.length - CHECKSUM_BYTES;
  return end >= 0 && crc32(bytes.subarray(0, end)) === asBuffer(bytes).readUInt32LE(end);
}

async function readHeader(
  storage: Storage,
  { path, size, version }: FileInfo,
): Promise<[Header | FirstHeader, end: number]> {
  const prefix = size >= PREFIX_BYTES && asBuffer(await storage.read(path, { start: 0, end: PREFIX_BYTES }, version));
  if (!prefix || prefix.toString('latin1', 0, MAGIC.length) !== MAGIC)
    throw damaged(path, `it does not start with ${MAGIC}`);
  const end = PREFIX_BYTES + prefix.readUInt32LE(MAGIC.length);
  if (end > size) throw damaged(path, 'it ends within its header');
  const bytes = asBuffer(
    await storage.read(path, { start: PREFIX_BYTES, end: Math.min(size, end + CHECKSUM_BYTES) }, version),
  );
  let header: Header | FirstHeader | undefined;
  try {
    header = JSON.parse(bytes.toString('utf8', 0, end - PREFIX_BYTES));
  } catch {}
  if (typeof header?.name !== 'string' || !Number.isInteger(header.format))
    throw damaged(path, 'its header cannot be read');
  if (header.format === FORMAT && !hasChecksum(bytes)) throw damaged(path, 'its header fails its checksum');
  return [header, end];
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

export async function listNamedModels(storage: Storage, folder: string): Promise<string[]> {
  const files = (await storage.list(folder)).filter(({ path }) => /[0-9a-f]{64}\.model$/.test(path));
  const headers = await mapConcurrently(files, 16, ({ path }) =>
    readSteadily(storage, path, (file) => readHeader(storage, file)),
  );
  return headers.flatMap((found) => (found ? found[0].name : []));
}

/** Gives the run a copy of its own, which no other run can replace. */
export function copyNamedModel(scratch: Scratch, folder: string, name: string): Promise<StoredModel | undefined> {
  return readSteadily(scratch.storage, pathOf(folder, name), async (file) => {
    const [header, end] = await readHeader(scratch.storage, file);
    const { format } = header;
    if (header.format === FORMAT) return readModel(scratch, file, header, end + CHECKSUM_BYTES);
    if (format !== 1)
      throw new Error(
        `the model ${show(name)} was stored by a newer Kindling (format ${format}), unless ${file.path} is damaged; upgrade to open it`,
      );
    const model = await readFirstFormat(scratch, file, header, end);
    if (!model) throw damaged(file.path, 'its length is not what its header says');
    return model;
  });
}

async function readModel(scratch: Scratch, file: FileInfo, header: Header, dataStart: number): Promise<StoredModel> {
  const { shape, initializer } = header;
  if (file.size !== dataStart + header.bytes)
    throw damaged(file.path, `it has ${file.size} bytes, and should have ${dataStart + header.bytes}`);
  let end = dataStart;
  const layers: Segment[][] = [];
  for (const layer of header.layers) {
    const ranges = layer.map((segment) => {
      const start = end;
      end += storedBytes(shape, segment);
      return { start, end };
    });
    const copies = await mapConcurrently(layer, TRANSFERS_AT_ONCE, async (segment, at) => {
      const bytes = await scratch.storage.read(file.path, ranges[at], file.version);
      if (!hasChecksum(bytes))
        throw damaged(file.path, `cells ${segment.start} to ${segment.end - 1} fail their checksum`);
      return storeSegments(scratch, [heldSegment(decodeCells(shape, segment, segment, bytes))]);
    });
    layers.push(copies.flat());
  }
  if (initializer.kind !== 'fill') return { shape, version: { initializer, layers } };
  const value = requireValue(
    shape.type,
    shape.type === 'int64' ? BigInt(initializer.value) : Number(initializer.value),
  );
  return { shape, version: { initializer: { kind: 'fill', value }, layers } };
}

function storedBytes(shape: Shape, segment: SegmentHeader): number {
  return offsetsOf(shape, segment.count, segment).end + CHECKSUM_BYTES;
}

export function writeNamedModel(
  reader: SegmentReader,
  folder: string,
  name: string,
  { shape, version }: StoredModel,
): Promise<void> {
  const { initializer } = version;
  const layers = version.layers.map((layer) =>
    layer.map(({ start, end, count, cells, stored }): SegmentHeader => {
      const { type, isListed, hasMarks } = cells ? encodingOf(cells) : (stored as Encoding);
      return { start, end, count, type, isListed, hasMarks };
    }),
  );
  const header: Header = {
    format: FORMAT,
    name,
    shape,
    initializer: initializer.kind === 'fill' ? { kind: 'fill', value: String(initializer.value) } : initializer,
    layers,
    bytes: layers.flat().reduce((sum, segment) => sum + storedBytes(shape, segment), 0),
  };
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const text = Buffer.from(JSON.stringify(header));
    yield Buffer.concat([Buffer.from(MAGIC), bytesOf(Uint32Array.of(text.length)), ...withChecksum([text])]);
    for await (const cells of fetchAhead(segmentsOf(version), TRANSFERS_AT_ONCE, (segment) =>
      reader.read(shape, segment),
    ))
      yield* withChecksum(encodeCells(cells));
  }
  return uploadChunks(reader.scratch.storage, pathOf(folder, name), chunks());
}

export function removeNamedModel(storage: Storage, folder: string, name: string): Promise<void> {
  return storage.delete([pathOf(folder, name)]);
}
