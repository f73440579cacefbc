import { unzipSync, zipSync } from 'fflate';
import { fetchAhead, mapConcurrently } from '../../base/concurrency.ts';
import { BackendError, messageOf } from '../../base/errors.ts';
import type { Scratch } from '../../storage/scratch.ts';
import type { FileInfo } from '../../storage/storage.ts';
import { applyWrites, type Cells, clip, densify, indicesOf, inLayoutOf, noCells } from '../model/cells.ts';
import { quotient, type Range, type Shape, shardsOf, wholeOf, withLayout } from '../model/model.ts';
import { bytesOf, newValues, requireIndex, requireValue, type Scalar, stored, sumType } from '../model/values.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import { readOperands } from '../shards/piece-work.ts';
import { cellsToRead, type Operand } from '../shards/pieces.ts';
import type { SegmentReader } from '../shards/segment-reader.ts';
import { asLayer, type Segment, storeSegments } from '../shards/segments.ts';
import { DESCRIPTORS, MAX_HEADER_BYTES, readHeader, tupleOf, writeHeader } from './npy.ts';
import { uploadChunks } from './upload.ts';

/** `save` and `load`. A `.npy` file passes through the driver a shard at a time, and a `.npz` file whole. */

const SHARDS_AT_ONCE = 4;
/** A fixed date, so that the same model gives the same file. */
const ZIP_DATE = '2000-01-01T12:00:00';

function dimensionsOf({ isMatrix, size, cols }: Shape): number[] {
  return isMatrix ? [size / cols, cols] : [size];
}

function requireFits(bytes: number, maxBytes: number): void {
  if (bytes > maxBytes)
    throw new RangeError(`its ${Math.ceil(bytes / 2 ** 20)} MB are more than the driver may hold; raise --max-result`);
}

async function explaining<T>(attempt: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw cause instanceof BackendError ? cause : new Error(`cannot ${attempt}: ${messageOf(cause)}`, { cause });
  }
}

export function saveModel(
  reader: SegmentReader,
  operand: Operand,
  shape: Shape,
  path: string,
  maxBytes: number,
): Promise<void> {
  const read = async (part: Range): Promise<Cells> => (await readOperands(reader, [operand], part))[0];
  async function* chunks(): AsyncGenerator<Uint8Array> {
    if (shape.isSparse) {
      requireFits(16 * cellsToRead(operand, shape.size), maxBytes);
      yield toNpz(shape, await read(wholeOf(shape)));
      return;
    }
    yield writeHeader(DESCRIPTORS[shape.type], dimensionsOf(shape));
    for await (const { values } of fetchAhead(shardsOf(shape), SHARDS_AT_ONCE, read)) yield bytesOf(values);
  }
  return explaining(`save the model to ${path}`, () => uploadChunks(reader.scratch.storage, path, chunks()));
}

/** A matrix has the arrays that `scipy.sparse.load_npz` expects. */
function toNpz(shape: Shape, cells: Cells): Uint8Array {
  const npy = (descriptor: string, dimensions: number[], data: ArrayBufferView): Uint8Array =>
    Buffer.concat([writeHeader(descriptor, dimensions), bytesOf(data)]);
  const integers = (list: ArrayLike<number>): Uint8Array => npy('<i8', [list.length], BigInt64Array.from(list, BigInt));
  const indices = indicesOf(cells);
  const values = npy(DESCRIPTORS[shape.type], [indices.length], cells.values);
  const arrays: Record<string, Uint8Array> = shape.isMatrix
    ? {
        'row.npy': integers(indices.map((index) => quotient(index, shape.cols))),
        'col.npy': integers(indices.map((index) => index % shape.cols)),
        'data.npy': values,
        'format.npy': npy('|S3', [], Buffer.from('coo')),
      }
    : { 'indices.npy': integers(indices), 'values.npy': values };
  return zipSync({ ...arrays, 'shape.npy': integers(dimensionsOf(shape)) }, { level: 0, mtime: ZIP_DATE });
}

/** Checks every value, and stores them as a layer of a model of this shape. */
export function loadModel(scratch: Scratch, shape: Shape, path: string, maxBytes: number): Promise<Segment[]> {
  const { storage } = scratch;
  return explaining(`load a model from ${path}`, async () => {
    const file = await storage.stat(path);
    if (!file) throw new Error('there is no such file; on AWS, a local file must be one of the job’s arguments');
    if (file.size === 0) throw new Error('the file is empty');
    const head = await storage.read(path, { start: 0, end: Math.min(file.size, MAX_HEADER_BYTES) }, file.version);
    if (head[0] !== 0x50 || head[1] !== 0x4b) return loadNpy(scratch, shape, file, head, maxBytes);
    requireFits(file.size, maxBytes);
    const cells = fromNpz(shape, await storage.read(path, undefined, file.version), maxBytes);
    return storeShards(scratch, shape, shape.isSparse ? [wholeOf(shape)] : shardsOf(shape), async (range) => {
      const zeros = shape.isSparse ? noCells(shape, range) : densify(noCells(shape, range));
      return applyWrites(shape, zeros, { cleared: [], cells: clip(cells, range) });
    });
  });
}

async function storeShards(
  scratch: Scratch,
  shape: Shape,
  shards: readonly Range[],
  read: (shard: Range) => Promise<Cells>,
): Promise<Segment[]> {
  const store = async (shard: Range): Promise<Segment[]> =>
    storeSegments(scratch, asLayer(shape, inLayoutOf(shape, await read(shard))));
  return (await mapConcurrently(shards, SHARDS_AT_ONCE, store)).flat();
}

function requireDimensions(shape: Shape, found: readonly number[]): void {
  const [theirs, ours] = [found, dimensionsOf(shape)].map(tupleOf);
  if (theirs !== ours) throw new RangeError(`its shape is ${theirs}, and the model's is ${ours}`);
}

async function loadNpy(
  scratch: Scratch,
  shape: Shape,
  file: FileInfo,
  head: Uint8Array,
  maxBytes: number,
): Promise<Segment[]> {
  const { dimensions, isColumnMajor, dataStart, elementBytes, elementsOf } = readHeader(head, file.size);
  requireDimensions(shape, dimensions);
  const { type, cols, size } = shape;
  const read = async ({ start, end }: Range): Promise<(at: number) => Scalar> => {
    const bytes = { start: dataStart + start * elementBytes, end: dataStart + end * elementBytes };
    return elementsOf(await scratch.storage.read(file.path, bytes, file.version));
  };
  const isTransposed = isColumnMajor && shape.isMatrix;
  if (isTransposed) requireFits(file.size, maxBytes);
  const byColumn = isTransposed ? await read(wholeOf(shape)) : undefined;
  return storeShards(scratch, shape, shardsOf(shape), async (shard) => {
    const element = byColumn ?? (await read(shard));
    const values = newValues(type, shard.end - shard.start);
    for (let at = 0, index = shard.start; at < values.length; at++, index++) {
      const value = element(byColumn ? (index % cols) * (size / cols) + quotient(index, cols) : at);
      values[at] = stored(type, requireValue(type, value, index), index);
    }
    return { ...shard, width: 1, values };
  });
}

/** Reads our own arrays for a vector, and SciPy's COO, CSR or CSC arrays for a matrix. */
function fromNpz(shape: Shape, zip: Uint8Array, maxBytes: number): Cells {
  let unpackedBytes = 0;
  const arrays = unzipSync(zip, {
    filter({ originalSize }) {
      unpackedBytes += originalSize;
      requireFits(unpackedBytes, maxBytes);
      return true;
    },
  });
  const array = (name: string): Scalar[] => {
    const bytes = arrays[`${name}.npy`];
    if (!bytes) {
      const needed = shape.isMatrix ? 'those of scipy.sparse.save_npz' : 'indices, values and shape';
      throw new Error(`it has no array named ${name}; the arrays must be ${needed}`);
    }
    const { count, dataStart, elementsOf } = readHeader(bytes, bytes.length);
    const element = elementsOf(bytes.subarray(dataStart));
    return Array.from({ length: count }, (_, at) => element(at));
  };
  const numbers = (name: string): number[] => array(name).map(Number);
  requireDimensions(shape, numbers('shape'));
  const given = array(shape.isMatrix ? 'data' : 'values');
  const format = Buffer.from(arrays['format.npy']?.subarray(-3) ?? []).toString();
  const places = shape.isMatrix ? coordinates(format, numbers, given.length) : [numbers('indices')];
  if (places.some((list) => list.length !== given.length)) throw new Error('its indices and values differ in length');
  const [rows, cols] = shape.isMatrix ? places : [undefined, places[0]];
  const indices = Float64Array.from(
    cols,
    (col, at) =>
      (rows ? requireIndex(rows[at], shape.size / shape.cols, 'row') * shape.cols : 0) + requireIndex(col, shape.cols),
  );
  const values = newValues(sumType(shape.type), given.length);
  for (let at = 0; at < given.length; at++) values[at] = requireValue(shape.type, given[at], indices[at]);
  const sums = new WriteBuffer(withLayout({ ...shape, isSparse: true, isMean: false }));
  sums.write({ ...wholeOf(shape), width: 1, indices, values });
  return sums.read().cells;
}

function coordinates(format: string, numbers: (name: string) => number[], count: number): number[][] {
  if (format !== 'csr' && format !== 'csc') return [numbers('row'), numbers('col')];
  const starts = numbers('indptr');
  let line = 0;
  const lines = Array.from({ length: count }, (_, at) => {
    while (starts[line + 1] <= at) line++;
    return line;
  });
  return format === 'csr' ? [lines, numbers('indices')] : [numbers('indices'), lines];
}
