import { PermanentError } from '../base/errors.ts';
import type { ReadTarget } from './format.ts';
import type { InputFile } from './input/input-file.ts';
import { lineOffset, type TextSource } from './input/text-source.ts';

const MIB = 2 ** 20;
const MAX_TEXT_BYTES = 256 * MIB;
const MAX_BINARY_BYTES = 1024 * MIB;

function tooLarge(path: string, limit: number, remedy: string): PermanentError {
  return new PermanentError(`${path} is over the limit of ${limit / MIB} MB for a file that is one record; ${remedy}`);
}

export async function readWholeText(source: TextSource): Promise<void> {
  const { path, file, first, target } = source;
  const bytes = file.info.size > MAX_TEXT_BYTES ? undefined : await source.peek(MAX_TEXT_BYTES + 1);
  if (!bytes || bytes.length > MAX_TEXT_BYTES) throw tooLarge(path, MAX_TEXT_BYTES, 'read its lines with textFile');
  const { text, isDamaged } = source.decode(bytes);
  if (!isDamaged) return target.emit([[path, text]]);
  // The file is one record, so it is rejected once, for its first bad line.
  await source.locatingFaults(() =>
    text.split(/\r\n?|\n/).every((line, at) => source.isDecoded(line, () => lineOffset({ bytes, offset: first }, at))),
  );
}

export async function readBinary(file: InputFile, target: ReadTarget): Promise<void> {
  const { path, size } = file.info;
  if (size > MAX_BINARY_BYTES) throw tooLarge(path, MAX_BINARY_BYTES, 'cut it into smaller files');
  const bytes = new Uint8Array(size);
  let at = 0;
  for await (const range of file.ranges(0, size)) {
    bytes.set(range, at);
    at += range.length;
  }
  target.emit([[path, bytes]]);
}
