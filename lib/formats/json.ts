import { messageOf } from '../base/errors.ts';
import { emitInBatches } from './format.ts';
import { Ascii } from './input/ascii.ts';
import { type Block, type Framing, LINES } from './input/blocks.ts';
import { lineOffset, type TextSource } from './input/text-source.ts';

const SAMPLE_BYTES = 192 * 1024;

/** The place of the next comma or closing bracket that is in no string and no nested value, or -1. */
function endOfElement(bytes: Buffer, from: number): number {
  let depth = 0;
  for (let at = from; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === Ascii.Quote) {
      for (at++; at < bytes.length && bytes[at] !== Ascii.Quote; at++) if (bytes[at] === Ascii.Backslash) at++;
    } else if (byte === Ascii.OpenBracket || byte === Ascii.OpenBrace) depth++;
    else if (
      byte === Ascii.CloseBracket || byte === Ascii.CloseBrace ? depth-- === 0 : byte === Ascii.Comma && depth === 0
    )
      return at;
  }
  return -1;
}

/** An array's elements, each with the comma or bracket after it. The array is never held whole, so it may be of any size. */
const ELEMENTS: Framing = {
  maxRecordBytes: LINES.maxRecordBytes,
  remedy: 'look there for a string or a bracket that is never closed',
  cut(bytes, least) {
    for (let at = endOfElement(bytes, 0); at >= 0; at = endOfElement(bytes, at + 1)) if (at + 1 >= least) return at + 1;
    return -1;
  },
};

/** Lines may be arrays too. They show it by the file's name, or by a first line that is whole and is followed by more. */
function isOneArray(path: string, text: string): boolean {
  if (!/^\s*\[/.test(text)) return false;
  if (/\.(jsonl|ndjson)(\.gz)?$/i.test(path)) return /^\s*\[([^\r\n]*,)?[ \t]*[\r\n]/.test(text);
  const firstLine = /^\s*([^\r\n]*)[\r\n]\s*\S/.exec(text)?.[1];
  try {
    return firstLine === undefined || !JSON.parse(firstLine);
  } catch {
    return true;
  }
}

function notJson(error: unknown): string {
  return `the record is not JSON (${messageOf(error)
    .replace(/, (\.\.\.)?".*is not valid JSON$/s, '')
    .replace(/\p{Cc}/gu, ' ')})`;
}

function readLines(source: TextSource): Promise<void> {
  return source.read((block) => {
    const records: unknown[] = [];
    const lines = source.lines(block);
    for (let at = 0; at < lines.length; at++) {
      // Files that were joined end to end keep their byte-order marks, and `trim` drops those too.
      const line = lines[at].trim();
      if (line === '') continue;
      try {
        records.push(JSON.parse(line));
      } catch (error) {
        source.reject(
          () => lineOffset(block, at),
          line,
          notJson(error),
          'write one record on each line or all in one array',
        );
      }
    }
    emitInBatches(source.target, records);
  });
}

function skipSpace(bytes: Buffer, from: number): number {
  let at = from;
  while (at < bytes.length && bytes[at] <= Ascii.Space) at++;
  return at;
}

/** `first` is the place after the opening bracket. Nothing shows where an element starts, so one task reads them all. */
async function readArray(source: TextSource, first: number): Promise<void> {
  let isClosed = false;
  let last = { offset: first, text: '[' };
  const parse = ({ bytes, offset }: Block): void => {
    const records: unknown[] = [];
    for (let at = skipSpace(bytes, 0); at < bytes.length; ) {
      const start = offset + at;
      const end = isClosed ? -1 : endOfElement(bytes, at);
      const { text, isDamaged } = source.decode(bytes.subarray(at, end < 0 ? undefined : end));
      last = { offset: start, text };
      if (isClosed)
        source.fail(
          start,
          text,
          'more follows the end of the array',
          'pass { layout: "lines" } if each line is a record',
        );
      if (end < 0) break;
      if (bytes[end] === Ascii.CloseBrace) source.fail(start, `${text}}`, 'a brace closes nothing', 'mend it');
      isClosed = bytes[end] === Ascii.CloseBracket;
      const isAbsent = end === at && isClosed;
      at = skipSpace(bytes, end + 1);
      if (isAbsent || (isDamaged && !source.isDecoded(text, () => start))) continue;
      try {
        records.push(JSON.parse(text));
      } catch (error) {
        source.reject(() => start, text, notJson(error));
      }
    }
    emitInBatches(source.target, records);
  };
  await source.read(parse, { framing: ELEMENTS, first });
  if (isClosed) return;
  await source.locatingFaults(() =>
    source.fail(last.offset, last.text, 'the array is never closed', 'the file may be truncated'),
  );
}

export async function readJson(source: TextSource): Promise<void> {
  const sample = await source.peek(SAMPLE_BYTES);
  const { layout = isOneArray(source.path, sample.toString('latin1')) ? 'array' : 'lines' } = source.options;
  const start = skipSpace(sample, 0);
  if (layout === 'lines' || start === sample.length) return readLines(source);
  if (source.split.start > 0) return;
  if (sample[start] === Ascii.OpenBracket) return readArray(source, source.first + start + 1);
  const text = sample.toString('latin1', start, start + 60);
  await source.locatingFaults(() =>
    source.fail(source.first + start, text, 'the file is not an array', 'leave out the layout option'),
  );
}
