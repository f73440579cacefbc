import { affordsViewsOf, detach } from '../base/substrings.ts';
import { emitInBatches } from './format.ts';
import { BLOCK_BYTES, type Block, type Framing, LINES } from './input/blocks.ts';
import type { Reading, TextSource } from './input/text-source.ts';

/** Records of text: lines, or whatever a separator ends. */

function separatedReading(source: TextSource, separator: Buffer): Reading {
  const { length } = separator;
  // In "a|||b", the separator "||" is found in two places, and only a search from further back tells which counts.
  const canOverlap = separator.some((_, at) => at > 0 && separator.subarray(at).equals(separator.subarray(0, -at)));
  const framing: Framing = {
    maxRecordBytes: LINES.maxRecordBytes,
    remedy: 'check the separator option',
    cut(bytes, least) {
      let at = bytes.indexOf(separator, canOverlap ? 0 : Math.max(0, least - length));
      while (at >= 0 && at + length < least) at = bytes.indexOf(separator, at + length);
      return at < 0 ? -1 : at + length;
    },
  };
  const resume = async (start: number): Promise<number> => {
    if (!canOverlap) return Math.max(source.first, start - length);
    const from = Math.max(source.first, start - BLOCK_BYTES);
    const bytes = await source.file.read(from, start);
    // The search may begin at any place that no separator lies across.
    for (let at = bytes.length - length; at >= length; at--)
      if (!bytes.subarray(at - length + 1, at + length - 1).includes(separator)) return from + at;
    return source.first;
  };
  return { framing, first: source.first, resume };
}

/** Each record is decoded alone if need be, so that its text never depends on its neighbours. */
function separatedRecords(source: TextSource, { bytes, offset }: Block, separator: string, mark: Buffer): string[] {
  const { text, isDamaged, isGuess } = source.decode(bytes);
  if (!isDamaged && !isGuess) return withoutLastEmpty(text.split(separator));
  const records: string[] = [];
  for (let at = 0; at < bytes.length; ) {
    const [start, found] = [at, bytes.indexOf(mark, at)];
    const end = found < 0 ? bytes.length : found;
    const decoded = source.decode(bytes.subarray(start, end)).text;
    // A line that was taken for Windows-1252 may hold the separator in that encoding.
    const parts = decoded.split(separator);
    for (const part of found < 0 ? withoutLastEmpty(parts) : parts)
      if (source.isDecoded(part, () => offset + start)) records.push(part);
    at = end + mark.length;
  }
  return records;
}

function withoutLastEmpty(records: string[]): string[] {
  if (records[records.length - 1] === '') records.pop();
  return records;
}

export function readText(source: TextSource): Promise<void> {
  const { separator } = source.options;
  const emit = (block: Block, records: string[]): void =>
    emitInBatches(source.target, affordsViewsOf(block.bytes.length) ? records : records.map(detach));
  if (separator === undefined) return source.read((block) => emit(block, source.lines(block)));
  const mark = source.encode(separator);
  return source.read(
    (block) => emit(block, separatedRecords(source, block, separator, mark)),
    separatedReading(source, mark),
  );
}
