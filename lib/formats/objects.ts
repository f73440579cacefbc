import { messageOf, PermanentError } from '../base/errors.ts';
import { FrameSplitter } from '../codec/bytes.ts';
import type { Codec } from '../codec/codec.ts';
import { type Append, emitInBatches, type PartWriter, type ReadTarget } from './format.ts';
import { firstBytes, type InputFile } from './input/input-file.ts';

/** An object file is a signature, a version, the codec's frames of records, and an empty frame that marks the end. */

const SIGNATURE = Buffer.from('\x89KOBJ\n', 'latin1');
const VERSION = 1;
const HEADER = Buffer.concat([SIGNATURE, Buffer.of(VERSION, 0)]);
const END = new Uint8Array(4);

export function objectWriter(codec: Codec, append: Append): PartWriter {
  append(HEADER);
  return { write: (batch) => append(codec.encodeFrame(batch)), finish: () => void append(END) };
}

export async function readObjects(file: InputFile, target: ReadTarget): Promise<void> {
  const { path, size } = file.info;
  if (size === 0) return;
  const header = await firstBytes(file.contents(true), HEADER.length);
  if (header.length < HEADER.length || !header.subarray(0, SIGNATURE.length).equals(SIGNATURE))
    throw new PermanentError(`${path} was not written by saveAsObjectFile; read it with the reader for its format`);
  const version = header.readUInt16LE(SIGNATURE.length);
  if (version > VERSION)
    throw new PermanentError(`${path} was saved by a newer Kindling (format ${version}); upgrade to read it`);

  const decode = (frame: Uint8Array): unknown[] => {
    try {
      return target.codec.decodeFrame(frame)[0];
    } catch (cause) {
      throw new PermanentError(`${path} cannot be read: ${messageOf(cause)}`, { cause });
    }
  };
  const damaged = new PermanentError(`${path} is truncated or damaged; copy or save it again`);
  const splitter = new FrameSplitter();
  let [toSkip, isEnded] = [HEADER.length, false];
  for await (const chunk of file.contents()) {
    for (const frame of splitter.feed(chunk.subarray(toSkip))) {
      if (isEnded) throw damaged;
      isEnded = frame.length === 0;
      if (!isEnded) emitInBatches(target, decode(frame));
      await file.letReadsAdvance();
    }
    toSkip = Math.max(0, toSkip - chunk.length);
  }
  if (!isEnded || splitter.isMidFrame) throw damaged;
}
