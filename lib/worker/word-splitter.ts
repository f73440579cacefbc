import type { Splitting } from '../closures/bundle.ts';
import { BEYOND_LATIN1 } from '../codec/bytes.ts';
import { MAX_WORD_BYTES, type Text, UNCODED, WORDS_AT_ONCE, type WordDictionary } from '../keys/word-dictionary.ts';

const CODE_UNITS = 2 ** 16;
/** Of one text. Texts are split together until they come to this length, so they may have nearly twice as much. */
const MAX_TEXT_LENGTH = 2 ** 16;

/** V8 checks nothing about an array that is a constant. One splitter uses them at a time. */
const copy = Buffer.alloc(4 * MAX_TEXT_LENGTH + MAX_WORD_BYTES);
const view = new DataView(copy.buffer);
/** Where each word ends. For the last of a text, the bits are flipped. */
const ends = new Int32Array(2 * MAX_TEXT_LENGTH + 1);
/** The start and the end of each word of a batch. */
const bounds = new Int32Array(2 * WORDS_AT_ONCE);
const codes = new Int32Array(WORDS_AT_ONCE);
/** A copy of `loadedTable`. */
const isSeparator = new Uint8Array(CODE_UNITS);
let loadedTable: Uint8Array | undefined;

const separatorTables = new Map<string, Uint8Array>();

/** 1 for each code unit that the pattern matches. */
function separatorsOf(pattern: string): Uint8Array {
  let table = separatorTables.get(pattern);
  if (table) return table;
  const units = new Uint16Array(CODE_UNITS);
  for (let unit = 0; unit < CODE_UNITS; unit++) units[unit] = unit;
  const all = Buffer.from(units.buffer).toString('utf16le');
  table = new Uint8Array(CODE_UNITS);
  for (const { 0: run, index } of all.matchAll(new RegExp(`${pattern}+`, 'g')))
    table.fill(1, index, index + run.length);
  separatorTables.set(pattern, table);
  return table;
}

export function isSplittable(record: unknown): record is string {
  return typeof record === 'string' && record.length <= MAX_TEXT_LENGTH;
}

/** Takes words, their codes, and a way to find the origin of the word at a place. None of these may be kept. */
export type WordConsumer = (words: readonly string[], codes: Int32Array, originAt: (place: number) => unknown) => void;

/**
 * Gives the words that `split` would, through a dictionary. A word that is known takes no memory, and its code spares
 * hashing it as a key. Texts are read from a copy, because `charCodeAt` asks anew for each character how it is stored.
 */
export class WordSplitter {
  private readonly separators: Uint8Array;
  private readonly joinsRuns: boolean;

  constructor(
    { separator, joinsRuns }: Splitting,
    private readonly dictionary: WordDictionary,
    private readonly consume: WordConsumer,
  ) {
    this.separators = separatorsOf(separator);
    this.joinsRuns = joinsRuns;
  }

  /** Each text has an origin, which an error can show. */
  split(texts: readonly string[], origins: readonly unknown[]): void {
    if (loadedTable !== this.separators) isSeparator.set(this.separators);
    loadedTable = this.separators;
    for (let from = 0, to = 0; from < texts.length; from = to) {
      for (let length = 0; to < texts.length && length < MAX_TEXT_LENGTH; to++) length += texts[to].length + 1;
      const some = texts.slice(from, to);
      this.splitJoined(some, (place) => origins[from + textAround(some, bounds[2 * place + 1])]);
    }
  }

  private splitJoined(texts: readonly string[], originAt: (place: number) => unknown): void {
    const string = texts.join('');
    const shift = Number(BEYOND_LATIN1.test(string));
    copy.write(string, shift ? 'utf16le' : 'latin1');
    const text: Text = { string, bytes: view, shift };
    const count = findEnds(texts, shift);
    for (let from = 0; from < count; from += WORDS_AT_ONCE) {
      const some = bounds.subarray(0, findBounds(from, Math.min(count, from + WORDS_AT_ONCE), this.joinsRuns));
      this.dictionary.encode(text, some, codes);
      this.consume(wordsOf(string, some.length >> 1, this.dictionary.words), codes, originAt);
    }
  }
}

/** Returns the number of words. No branch depends on a character, since the processor could not predict it. */
function findEnds(texts: readonly string[], shift: number): number {
  const unitMask = shift === 0 ? 0xff : 0xffff;
  let at = 0;
  let count = 0;
  for (let i = 0; i < texts.length; i++) {
    const end = (at + texts[i].length) | 0;
    for (const last = shift === 0 ? (end - 4) | 0 : -1; at <= last; at = (at + 4) | 0) {
      const four = view.getInt32(at, true);
      const second = (count + isSeparator[four & 255]) | 0;
      const third = (second + isSeparator[(four >>> 8) & 255]) | 0;
      const fourth = (third + isSeparator[(four >>> 16) & 255]) | 0;
      const next = (fourth + isSeparator[four >>> 24]) | 0;
      ends[count] = at;
      ends[second] = at + 1;
      ends[third] = at + 2;
      ends[fourth] = at + 3;
      count = next;
    }
    for (; at < end; at = (at + 1) | 0) {
      ends[count] = at;
      count = (count + isSeparator[view.getUint16(at << shift, true) & unitMask]) | 0;
    }
    ends[count++] = ~at;
  }
  return count;
}

/** For the words from `from` to `to`. Returns how much of `bounds` it has filled. */
function findBounds(from: number, to: number, joinsRuns: boolean): number {
  let filled = 0;
  let previous = from === 0 ? ~0 : ends[from - 1];
  for (let i = from; i < to; i++) {
    const current = ends[i];
    const start = (previous ^ (previous >> 31)) + 1 + (previous >> 31);
    const end = current ^ (current >> 31);
    bounds[filled] = start;
    bounds[filled + 1] = end;
    // `split` keeps an empty word at either end of a text.
    if (!joinsRuns || start < end || (previous | current) < 0) filled += 2;
    previous = current;
  }
  return filled;
}

/** Which of the texts has the word that ends at this place, when they are joined. */
function textAround(texts: readonly string[], wordEnd: number): number {
  let end = 0;
  return texts.findIndex(({ length }) => {
    end += length;
    return wordEnd <= end;
  });
}

function wordsOf(text: string, count: number, known: readonly string[]): string[] {
  const words = new Array<string>(count);
  for (let i = 0; i < words.length; i++)
    words[i] = codes[i] === UNCODED ? text.substring(bounds[2 * i], bounds[2 * i + 1]) : known[codes[i]];
  return words;
}
