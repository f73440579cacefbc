import { createHash } from 'node:crypto';

/**
 * The model file, which is a stored format. Numbers are little-endian, and all of it is data.
 *
 *   "KINDLING-ML\n"
 *   uint32     the format's version
 *   frames     each a uint32 length and that many bytes
 *   32 bytes   the SHA-256 of all that came before
 *
 * The first frame is the header, as JSON. Then frames come in pairs: `[name, type]` as JSON, and a slice of that array.
 * An array is its slices end to end, so a model of any size is written a slice at a time.
 */

const MAGIC = 'KINDLING-ML\n';
const VERSION = 1;
const DIGEST_BYTES = 32;
/** The most that Node reads from a file at once. */
const MAX_FILE_BYTES = 2 ** 31 - 1;

export type NumberArray = Float64Array | Float32Array | Int32Array;
export type Arrays = Readonly<Record<string, NumberArray>>;
/** Each holds the next slice of some of the model's arrays. */
export type Slices = Iterable<Arrays> | AsyncIterable<Arrays>;

export interface Header {
  /** The name of the trainer. */
  readonly kind: string;
  /** What is not an array of numbers. Each kind's predictor says what it holds. */
  readonly fields: unknown;
  readonly encoder?: unknown;
}

/** What is wrong with a file, as the end of a sentence that begins with its name. */
export class FileFault extends Error {}

function typeOf(array: NumberArray): string {
  return array instanceof Int32Array ? 'int32' : `float${8 * array.BYTES_PER_ELEMENT}`;
}

function viewOf(type: string, buffer: ArrayBuffer): NumberArray {
  if (type === 'float64') return new Float64Array(buffer);
  if (type === 'float32') return new Float32Array(buffer);
  if (type === 'int32') return new Int32Array(buffer);
  throw new TypeError('an array has an unknown type');
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

function frame(bytes: Uint8Array): Uint8Array[] {
  return [uint32(bytes.length), bytes];
}

function jsonFrame(value: unknown): Uint8Array[] {
  return frame(Buffer.from(JSON.stringify(value)));
}

async function* contents(header: Header, slices: Slices): AsyncGenerator<Uint8Array> {
  yield* [Buffer.from(MAGIC), uint32(VERSION), ...jsonFrame(header)];
  for await (const arrays of slices) {
    for (const [name, array] of Object.entries(arrays)) {
      yield* jsonFrame([name, typeOf(array)]);
      yield* frame(new Uint8Array(array.buffer, array.byteOffset, array.byteLength));
    }
  }
}

export async function* encodeModel(header: Header, slices: Slices): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256');
  let size = DIGEST_BYTES;
  for await (const bytes of contents(header, slices)) {
    size += bytes.length;
    if (size > MAX_FILE_BYTES) {
      throw new RangeError(
        'a model file holds at most 2 GiB; make the model smaller, with l1 or fewer features or factors',
      );
    }
    hash.update(bytes);
    yield bytes;
  }
  yield hash.digest();
}

function framesOf(body: Buffer): Buffer[] {
  const frames: Buffer[] = [];
  for (let at = MAGIC.length + 4; at < body.length; ) {
    const end = at + 4 + body.readUInt32LE(at);
    if (end > body.length) throw new RangeError('a frame is cut short');
    frames.push(body.subarray(at + 4, end));
    at = end;
  }
  return frames;
}

function joinSlices(type: string, slices: readonly Buffer[]): NumberArray {
  const bytes = new Uint8Array(slices.reduce((sum, slice) => sum + slice.length, 0));
  let at = 0;
  for (const slice of slices) {
    bytes.set(slice, at);
    at += slice.length;
  }
  return viewOf(type, bytes.buffer);
}

/** Throws a `FileFault` for what is foreign, newer or damaged. Any other error means that it was written wrongly. */
export function decodeModel(given: Uint8Array): { header: Header; arrays: Arrays } {
  const bytes = Buffer.from(given.buffer, given.byteOffset, given.byteLength);
  if (bytes.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw new FileFault('is not a kindling/ml model; give a file that model.save wrote');
  }
  const body = bytes.subarray(0, Math.max(0, bytes.length - DIGEST_BYTES));
  if (!createHash('sha256').update(body).digest().equals(bytes.subarray(body.length))) {
    throw new FileFault(
      'is damaged or incomplete: its checksum does not match; copy it again, or save the model again',
    );
  }
  const version = body.readUInt32LE(MAGIC.length);
  if (version !== VERSION) {
    throw new FileFault(
      `has format ${version}, and this release of Kindling reads format ${VERSION}; upgrade Kindling`,
    );
  }
  const [header, ...frames] = framesOf(body);
  const slices = new Map<string, { type: string; parts: Buffer[] }>();
  for (let at = 0; at < frames.length; at += 2) {
    const [name, type] = JSON.parse(frames[at].toString());
    if (!slices.has(name)) slices.set(name, { type, parts: [] });
    slices.get(name)?.parts.push(frames[at + 1]);
  }
  const arrays = Object.fromEntries([...slices].map(([name, { type, parts }]) => [name, joinSlices(type, parts)]));
  return { header: JSON.parse(header.toString()), arrays };
}
