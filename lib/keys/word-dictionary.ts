import type { Reservation } from '../base/memory-budget.ts';
import { doubled, isCrowded, SLOT_LENGTH, slotHash } from './slots.ts';

/** What a word gets in place of a code when the dictionary does not take it. */
export const UNCODED = -1;
/** The most words that are looked up at once. Their slots must stay in the core's cache. */
export const WORDS_AT_ONCE = 1024;

/** A slot has a word's bytes, and then its code and its form: its length and the width of its characters. */
export const MAX_WORD_BYTES = 12;
const FORM_BITS = 6;
const FORM_MASK = (1 << FORM_BITS) - 1;
/** Its string, its slots and its place in a table of keys. */
const BYTES_PER_WORD = 96;
/** Past this, the words that are new are rare ones. */
const MAX_WORDS = 2 ** 18;

/** For each length in bytes, which bits of a slot's three numbers are the word's. */
const MASKS = Int32Array.from({ length: SLOT_LENGTH * (MAX_WORD_BYTES + 1) }, (_, at) => {
  const bytes = Math.floor(at / SLOT_LENGTH) - 4 * (at % SLOT_LENGTH);
  return 2 ** (8 * Math.max(0, Math.min(4, bytes))) - 1;
});

/** For each word that is being looked up: its three numbers, and then their hash. */
const described = new Int32Array(WORDS_AT_ONCE * SLOT_LENGTH);

/** A string and a copy of its characters, which has `MAX_WORD_BYTES` to spare at its end. */
export interface Text {
  readonly string: string;
  readonly bytes: DataView;
  /** 0 when a character takes one byte, and 1 when it takes two. */
  readonly shift: number;
}

/** Gives each short word a code and one string, so that a word which comes again is not made again. */
export class WordDictionary {
  /** By code. */
  readonly words: string[] = [];
  private slots = new Int32Array(256 * SLOT_LENGTH);
  private readonly maxWords: number;

  constructor(
    maxBytes: number,
    private readonly reservation: Reservation,
  ) {
    this.maxWords = Math.min(MAX_WORDS, Math.floor(maxBytes / BYTES_PER_WORD));
  }

  /** `bounds` has the start and the end of each word. There is a step for all words at a time, so that they wait for memory together. */
  encode(text: Text, bounds: Int32Array, codes: Int32Array): void {
    describe(text, bounds);
    fetchSlots(this.slots, bounds.length >> 1, codes);
    const { shift } = text;
    for (let i = 0; i < bounds.length >> 1; i++) {
      const bytes = (bounds[2 * i + 1] - bounds[2 * i]) << shift;
      if (bytes > MAX_WORD_BYTES) {
        codes[i] = UNCODED;
        continue;
      }
      const from = i * SLOT_LENGTH;
      const form = ((bytes + 1) << 1) | shift;
      const at = slotOf(this.slots, from, form);
      const found = this.slots[at + 3];
      codes[i] =
        found === 0 ? this.add(text.string, bounds[2 * i], bounds[2 * i + 1], from, form, at) : found >> FORM_BITS;
    }
  }

  private add(text: string, start: number, end: number, from: number, form: number, at: number): number {
    const code = this.words.length;
    if (code >= this.maxWords) return UNCODED;
    for (let part = 0; part < 3; part++) this.slots[at + part] = described[from + part];
    this.slots[at + 3] = (code << FORM_BITS) | form;
    // It is too short to be a view on the text.
    this.words.push(text.substring(start, end));
    if (isCrowded(this.slots, code)) this.grow();
    return code;
  }

  private grow(): void {
    this.slots = doubled(this.slots);
    this.reservation.resize(Math.min(this.maxWords, 2 * this.words.length) * BYTES_PER_WORD);
  }
}

function describe({ bytes, shift }: Text, bounds: Int32Array): void {
  for (let i = 0, to = 0; i < bounds.length; i += 2, to += SLOT_LENGTH) {
    const start = bounds[i] << shift;
    const masks = Math.min(MAX_WORD_BYTES, (bounds[i + 1] << shift) - start) << 2;
    const a = bytes.getInt32(start, true) & MASKS[masks];
    const b = bytes.getInt32(start + 4, true) & MASKS[masks + 1];
    const c = bytes.getInt32(start + 8, true) & MASKS[masks + 2];
    described[to] = a;
    described[to + 1] = b;
    described[to + 2] = c;
    described[to + 3] = slotHash(a, b, c);
  }
}

function fetchSlots(slots: Int32Array, count: number, into: Int32Array): void {
  const mask = slots.length - 1;
  for (let i = 0; i < count; i++) into[i] = slots[(described[i * SLOT_LENGTH + 3] << 2) & mask];
}

function slotOf(slots: Int32Array, from: number, form: number): number {
  const mask = slots.length - 1;
  for (let at = (described[from + 3] << 2) & mask; ; at = (at + SLOT_LENGTH) & mask) {
    const found = slots[at + 3];
    const difference =
      (slots[at] ^ described[from]) |
      (slots[at + 1] ^ described[from + 1]) |
      (slots[at + 2] ^ described[from + 2]) |
      ((found & FORM_MASK) ^ form);
    if (difference === 0 || found === 0) return at;
  }
}
