import { PermanentError } from '../../base/errors.ts';
import type { Warning } from '../../base/warnings.ts';
import type { ReadOptions, ReadTarget, Split } from '../format.ts';
import {
  afterLines,
  BLOCK_BYTES,
  type Block,
  BlockReader,
  type Framing,
  LINES,
  nextLineStart,
  RecordTooLarge,
} from './blocks.ts';
import { type Decoded, decode, detectEncoding, type Encoding, isByteOriented, toUtf8, UNDECODED } from './encodings.ts';
import { excerpt, hexEscape } from './excerpt.ts';
import { firstBytes, type InputFile, refuseForeign } from './input-file.ts';

const SNIFF_BYTES = 64 * 1024;
/** Finding a line's number means reading all that comes before it, so further in only its byte is given. */
const MAX_NUMBERED_BYTES = 64 * 2 ** 20;
const HAS_UNDECODED = /\p{Surrogate}/u;

/** A fault in a record, on its way to where the line's number can be looked up. */
class Fault extends Error {
  constructor(
    readonly offset: number,
    message: string,
  ) {
    super(message);
  }
}

/** Which records to read: from where the first one is, or from somewhere before it. */
export interface Reading {
  readonly framing: Framing;
  /** Where the file's first record starts. */
  readonly first: number;
  /** For a split that starts after that: a place before it, from which `framing` finds the records. Without it, the first split reads all. */
  resume?(start: number): Promise<number>;
}

/**
 * One split of a text file, whatever its compression and encoding. All that is detected comes from the file's first
 * bytes, so every split of a file comes to the same view of it.
 */
export class TextSource {
  readonly path: string;
  /** Where the text starts, after any byte-order mark. */
  readonly first: number;
  /** A file that cannot be entered midway is read whole by its first split. */
  readonly isSplittable: boolean;
  private readonly isTranscoded: boolean;
  private hasGuessed = false;
  private skipped: Warning | undefined;

  private constructor(
    readonly file: InputFile,
    readonly split: Split,
    readonly options: ReadOptions,
    readonly target: ReadTarget,
    private readonly encoding: Encoding,
    markBytes: number,
  ) {
    this.path = file.info.path;
    this.isTranscoded = !isByteOriented(encoding);
    this.isSplittable = !file.compression && !this.isTranscoded;
    this.first = this.isTranscoded ? 0 : markBytes;
  }

  static async open(file: InputFile, split: Split, options: ReadOptions, target: ReadTarget): Promise<TextSource> {
    const head = await firstBytes(file.contents(true), SNIFF_BYTES);
    refuseForeign(file.info.path, head);
    const { encoding, markBytes } = detectEncoding(head, options.encoding);
    return new TextSource(file, split, options, target, encoding, markBytes);
  }

  /** The first `length` bytes of the text. */
  async peek(length: number): Promise<Buffer> {
    return (await firstBytes(this.stream(true), this.first + length)).subarray(this.first);
  }

  /**
   * Hands `parse` the records that start in the split, a block at a time. They are lines, unless `reading` is given.
   * A block's bytes may be overwritten once the next has been parsed.
   */
  async read(parse: (block: Block) => void, reading: Reading = this.byLines()): Promise<void> {
    const { split, file } = this;
    const end = this.isSplittable && reading.resume ? split.end : Infinity;
    if (reading.first >= end) return;
    const resumed = split.start > reading.first ? await reading.resume?.(split.start) : undefined;
    const offset = resumed ?? reading.first;
    const reader = this.isSplittable
      ? new BlockReader(file.ranges(offset, end), offset, (range) => file.release(range))
      : new BlockReader(this.stream(false), 0);
    await this.locatingFaults(async () => {
      await reader.skipTo(offset);
      while (reader.offset < split.start) {
        const passed = await reader.take(Math.min(BLOCK_BYTES, split.start - reader.offset), reading.framing);
        if (passed.bytes.length === 0) break;
      }
      while (reader.offset < end) {
        const block = await reader.take(Math.min(BLOCK_BYTES, end - reader.offset), reading.framing);
        if (block.bytes.length === 0) break;
        parse(block);
        await file.letReadsAdvance();
      }
    }).finally(() => reader.close());
  }

  /** Runs `work`, and words a fault that it finds in a record. */
  async locatingFaults<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const fault = error instanceof RecordTooLarge ? tooLarge(error) : error;
      if (!(fault instanceof Fault)) throw error;
      throw new PermanentError(`${this.path}, ${await this.placeOf(fault.offset)}: ${fault.message}`);
    }
  }

  decode(bytes: Buffer): Decoded {
    const decoded = decode(bytes, this.isTranscoded ? 'utf-8' : this.encoding);
    if (decoded.isGuess && !this.hasGuessed) {
      this.hasGuessed = true;
      this.target.warn({
        topic: 'encoding',
        text: `${this.path} is not UTF-8, and was read as Windows-1252; set the encoding option to confirm or correct that`,
      });
    }
    return decoded;
  }

  /** The bytes that stand for `text` in a block. */
  encode(text: string): Buffer {
    if (this.isTranscoded || (this.encoding ?? 'utf-8') === 'utf-8') return Buffer.from(text);
    const characters = Array.from({ length: 256 }, (_, byte) => decode(Buffer.of(byte), this.encoding).text);
    const bytes = Array.from(text, (character) => characters.indexOf(character));
    if (!bytes.includes(-1)) return Buffer.from(bytes);
    throw new PermanentError(`«${excerpt(text)}» cannot be written in ${this.encoding}; check the encoding option`);
  }

  /** A block's lines, without those that cannot be decoded and are skipped. */
  lines(block: Block): string[] {
    const { text, isDamaged } = this.decode(block.bytes);
    const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n');
    if (lines[lines.length - 1] === '') lines.pop();
    return isDamaged ? lines.filter((line, at) => this.isDecoded(line, () => lineOffset(block, at))) : lines;
  }

  /** For a record of a damaged block. It rejects one that holds undecoded bytes. */
  isDecoded(text: string, locate: () => number): boolean {
    if (!HAS_UNDECODED.test(text)) return true;
    const cause = this.encoding ? `is not valid ${this.encoding}` : 'is not UTF-8, and its encoding cannot be told';
    const shown = text.replaceAll(UNDECODED, '').replace(/[\x80-\xff]/g, hexEscape);
    this.rejectMisread(locate, shown, `the text ${cause}`, 'name its encoding, as in { encoding: "windows-1251" }');
    return false;
  }

  /** Fails the job on a malformed record, or counts it if such records are skipped. */
  reject(locate: () => number, text: string, cause: string, remedy = 'mend it'): void {
    this.rejectMisread(locate, text, cause, `${remedy}, or pass { onMalformed: "skip" }`);
  }

  /** The same for a record that may be sound and read with the wrong options, so that skipping is poor advice. */
  rejectMisread(locate: () => number, text: string, cause: string, remedy: string): void {
    if (this.options.onMalformed !== 'skip') this.fail(locate(), text, cause, remedy);
    this.skipped ??= {
      topic: 'malformed',
      tally: { verb: 'skipped', count: 1, noun: 'malformed record' },
      text: `(the first in ${this.path}: ${cause}, in «${excerpt(text)}»)`,
    };
    this.target.warn(this.skipped);
  }

  /** For a fault that skipping would hide: one in how the file is read, and not in one record. */
  fail(offset: number, text: string, cause: string, remedy: string): never {
    throw new Fault(offset, `${cause}, in «${excerpt(text)}»; ${remedy}`);
  }

  private byLines(): Reading {
    return { framing: LINES, first: this.first, resume: async (start) => start - 1 };
  }

  private stream(isPeek: boolean): AsyncGenerator<Buffer> {
    const contents = this.file.contents(isPeek);
    return this.isTranscoded ? toUtf8(contents, this.encoding as string, this.path) : contents;
  }

  private async placeOf(offset: number): Promise<string> {
    const byte = `byte ${offset}${this.isSplittable ? '' : ' of the decoded text'}`;
    if (offset > MAX_NUMBERED_BYTES) return byte;
    const before = await firstBytes(this.stream(true), offset + 1);
    let line = 1;
    for (let at = nextLineStart(before, 1); at >= 0 && at <= offset; at = nextLineStart(before, at + 1)) line++;
    return `line ${line} (${byte})`;
  }
}

export function lineOffset({ bytes, offset }: Block, line: number): number {
  return offset + afterLines(bytes, line);
}

function tooLarge({ block, framing }: RecordTooLarge): Fault {
  const near = block.bytes.subarray(0, BLOCK_BYTES);
  let start = 0;
  for (let cut = 0; cut >= 0; cut = framing.cut(near.subarray(start), 1, false)) start += cut;
  const text = excerpt(block.bytes.toString('latin1', start, start + 60));
  const limit = `${framing.maxRecordBytes / 2 ** 20} MB`;
  return new Fault(
    block.offset + start,
    `a record is over the limit of ${limit}, starting «${text}…»; ${framing.remedy}`,
  );
}
