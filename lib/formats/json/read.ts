import { messageOf } from '../../base/errors.ts';
import { emitInBatches, type FolderValues } from '../format.ts';
import { Ascii } from '../input/ascii.ts';
import type { Block } from '../input/blocks.ts';
import { lineOffset, type TextSource } from '../input/text-source.ts';
import { detectLayout, ELEMENTS, endOfElement, endOfValue, hasSureBounds, skipSpace, VALUES } from './layout.ts';
import { JsonParser, TooDeep } from './values.ts';

const SAMPLE_BYTES = 192 * 1024;
/** A line from the inside of an indented object. */
const MEMBER = /^\s+"[^"]*"\s*:/;
const ASK_VALUES = 'pass { layout: "values" } if records are not one to a line';

function causeOf(error: unknown): string {
  if (error instanceof TooDeep) return error.message;
  return `the record is not JSON (${messageOf(error)
    .replace(/, (\.\.\.)?".*is not valid JSON$/s, '')
    .replace(/\p{Cc}/gu, ' ')})`;
}

/** A record's own field outranks a folder's. */
function addFields(record: unknown, folders: FolderValues): void {
  if (typeof record !== 'object' || record === null || Array.isArray(record)) return;
  for (const [name, value] of folders) {
    if (Object.hasOwn(record, name)) continue;
    // Assignment would take `__proto__` for the prototype.
    if (name in record)
      Object.defineProperty(record, name, { value, enumerable: true, writable: true, configurable: true });
    else (record as Record<string, unknown>)[name] = value;
  }
}

/** Turns the text of one split into records. */
class JsonReader {
  private readonly parser: JsonParser;
  private records: unknown[] = [];

  constructor(private readonly source: TextSource) {
    this.parser = new JsonParser(source.path, source.options.exact ?? false, source.target.warn);
  }

  readLines(): Promise<void> {
    const { source, parser } = this;
    return source.read((block) => {
      const { records } = this;
      const lines = source.lines(block);
      const mayBeWide = parser.hasWideNumber(block.bytes);
      for (let at = 0; at < lines.length; at++) {
        // Files that were joined end to end keep their byte-order marks, and `trim` drops those too.
        const line = lines[at].trim();
        if (line === '') continue;
        try {
          records.push(parser.parse(line, mayBeWide));
        } catch (error) {
          this.rejectLine(() => lineOffset(block, at), lines[at], causeOf(error));
        }
      }
      this.emit();
    });
  }

  /** Values one after another. Nothing shows where one starts, so one task reads them all. */
  readValues(): Promise<void> {
    const parse = ({ bytes, offset }: Block): void => {
      for (let at = skipSpace(bytes, 0); at < bytes.length; ) {
        const found = endOfValue(bytes, at);
        const end = found < 0 ? bytes.length : found;
        this.take(bytes.subarray(at, end), offset + at, bytes[at] === Ascii.OpenBrace);
        at = skipSpace(bytes, end);
      }
      this.emit();
    };
    return this.source.read(parse, { framing: VALUES, first: this.source.first });
  }

  /** `first` is the place after the opening bracket. One task reads all the elements. */
  async readArray(first: number): Promise<void> {
    const { source } = this;
    let isClosed = false;
    let last: Block = { offset: first, bytes: Buffer.from('[') };
    const fail = (cause: string, remedy: string): never => source.fail(last.offset, String(last.bytes), cause, remedy);
    const parse = ({ bytes, offset }: Block): void => {
      for (let at = skipSpace(bytes, 0); at < bytes.length; ) {
        const end = isClosed ? -1 : endOfElement(bytes, at);
        last = { offset: offset + at, bytes: bytes.subarray(at, end < 0 ? undefined : end) };
        if (isClosed) fail('more follows the end of the array', 'pass { layout: "values" } if each array is a record');
        if (end < 0) break;
        if (bytes[end] === Ascii.CloseBrace) fail('a brace closes nothing', 'mend it');
        isClosed = bytes[end] === Ascii.CloseBracket;
        if (end > at || !isClosed) this.take(last.bytes, last.offset, true);
        at = skipSpace(bytes, end + 1);
      }
      this.emit();
    };
    await source.read(parse, { framing: ELEMENTS, first });
    if (!isClosed) await source.locatingFaults(() => fail('the array is never closed', 'the file may be truncated'));
  }

  private rejectLine(locate: () => number, line: string, cause: string): void {
    const { source } = this;
    // Skipping such lines would turn what is left of each record into records.
    if (MEMBER.test(line)) source.fail(locate(), line, cause, ASK_VALUES);
    else if (/^\s*[[{]\s*$|\}\s*\{.*\}\s*$/.test(line)) source.rejectMisread(locate, line, cause, ASK_VALUES);
    else source.reject(locate, line, cause);
  }

  /** For a record that only its own quotes and brackets set apart from the next. */
  private take(bytes: Buffer, offset: number, isWhole: boolean): void {
    const { source } = this;
    const { text, isDamaged } = source.decode(bytes);
    if (isDamaged && !source.isDecoded(text, () => offset)) return;
    try {
      this.records.push(this.parser.parse(text, this.parser.hasWideNumber(bytes)));
    } catch (error) {
      if (isWhole && hasSureBounds(text)) source.reject(() => offset, text, causeOf(error));
      else source.fail(offset, text, causeOf(error), 'mend it, since where it ends cannot be told');
    }
  }

  private emit(): void {
    const { target, split } = this.source;
    if (split.folders) for (const record of this.records) addFields(record, split.folders);
    emitInBatches(target, this.records);
    this.records = [];
  }
}

export async function readJson(source: TextSource): Promise<void> {
  const sample = await source.peek(SAMPLE_BYTES);
  const { layout = detectLayout(source.path, sample) } = source.options;
  const reader = new JsonReader(source);
  const start = skipSpace(sample, 0);
  if (layout === 'lines' || (layout === 'array' && start === sample.length)) return reader.readLines();
  if (source.split.start > 0) return;
  if (layout === 'values') return reader.readValues();
  if (sample[start] === Ascii.OpenBracket) return reader.readArray(source.first + start + 1);
  const text = sample.toString('latin1', start, start + 60);
  await source.locatingFaults(() =>
    source.fail(source.first + start, text, 'the file is not an array', 'leave out the layout option'),
  );
}
