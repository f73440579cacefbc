import { ZSTDDecoder } from 'zstddec/stream';
import { asBuffer } from '../../codec/bytes.ts';
import { damaged } from './compression.ts';

/** The decoder frees its memory only after it has decoded all that it was given, so it is given little at a time. */
const PIECE_BYTES = 8 * 1024;

async function* inPieces(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks)
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) yield chunk.subarray(at, at + PIECE_BYTES);
}

/** Decodes Zstandard frames with the reference decoder, built as WebAssembly, which verifies their checksums. */
export async function* decodeZstd(path: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decoder = new ZSTDDecoder();
  await decoder.init();
  // The library pulls its input without waiting, but at most one piece for each step. So one is always kept ready.
  let ready: Buffer | undefined;
  let emptySteps = 0;
  const output = decoder.decodeStreaming({
    *[Symbol.iterator]() {
      while (ready) {
        const piece = ready;
        [ready, emptySteps] = [undefined, 0];
        yield piece;
      }
    },
  });
  const step = (): Uint8Array | undefined => {
    const { done, value } = output.next();
    // The library does not report bad data. It stops advancing, where a sound step takes at least a byte.
    if (value?.length === 0 && ++emptySteps > PIECE_BYTES)
      throw new Error('it cannot be decoded, or needs a dictionary or a window over 128 MB');
    return done ? undefined : value;
  };
  function* decodeWhile(goesOn: () => boolean): Generator<Buffer> {
    try {
      for (let bytes: Uint8Array | undefined; goesOn(); yield asBuffer(bytes)) {
        bytes = step();
        if (!bytes) return;
      }
    } catch (cause) {
      throw damaged(path, 'zstd', cause);
    }
  }
  try {
    for await (ready of inPieces(chunks)) yield* decodeWhile(() => ready !== undefined);
    yield* decodeWhile(() => true);
  } finally {
    ready = undefined;
    try {
      while (step());
    } catch {
      // A reader that stops early leaves a frame unfinished, which is no fault.
    }
  }
}
