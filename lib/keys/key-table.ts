import { detach, mayBeView } from '../base/substrings.ts';
import { hashKey, keysEqual } from './hash.ts';
import { doubled, isCrowded, SLOT_LENGTH, slotHash } from './slots.ts';
import { UNCODED } from './word-dictionary.ts';

/** Whole numbers below this, as most ids are, index an array and need no hash. */
const DIRECT_LIMIT = 2 ** 21;
/** Whole numbers that are further apart than this, on average, are quicker to clear one by one. */
const SPARSE_SPACING = 64;

/** The most keys that `addAll` takes at once. The slots that it fetches for them must stay in the core's cache. */
export const KEYS_AT_ONCE = 512;

/**
 * A slot describes a key, and then has its number plus one. A number or a short string is described exactly, so finding
 * it costs one cache miss and not three, and so is a tuple, by the numbers of its items.
 * Any other key is described by its hash, and has to be compared.
 */
const IS_NUMBER = -1;
const IS_HASHED = -2;
const IS_TUPLE = 1 << 28;
const BYTES_PER_KEY = 56;
const RECENT_STRINGS = 1024;
/** Among more items than this, a guess at a string's number is wrong so often that it costs more than it saves. */
const MAX_GUESSED_ITEMS = 256;

const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);
/** For each key of a batch: its three words, and then their hash. */
const described = new Int32Array(KEYS_AT_ONCE * SLOT_LENGTH);

const NO_NUMBERS = new Int32Array(0);

function describeScalar(key: unknown, at: number): void {
  let a = 0;
  let b = 0;
  let c = IS_HASHED;
  if (typeof key === 'string' && key.length <= 11) {
    // Up to 11 characters of one byte or 5 of two. A leading 1 marks the length, and the top bits the width.
    const width = key.length <= 5 ? 16 : 8;
    let bits = 0;
    a = 1;
    c = 0;
    for (let i = 0; i < key.length; i++) {
      const code = key.charCodeAt(i);
      bits |= code;
      c = (c << width) | (b >>> (32 - width));
      b = (b << width) | (a >>> (32 - width));
      a = (a << width) | code;
    }
    c = bits >>> width === 0 ? c | (width << 26) : IS_HASHED;
  } else if (typeof key === 'number' && !Number.isNaN(key)) {
    float[0] = key + 0;
    a = floatWords[0];
    b = floatWords[1];
    c = IS_NUMBER;
  }
  if (c === IS_HASHED) setWords(at, hashKey(key), 0, c);
  else setWords(at, a, b, c);
}

function setWords(at: number, a: number, b: number, c: number): void {
  described[at] = a;
  described[at + 1] = b;
  described[at + 2] = c;
  described[at + 3] = slotHash(a, b, c);
}

/** A hash of a string's length and ends. */
function glanceAt(text: string): number {
  const { length } = text;
  return (length * 157 + text.charCodeAt(0) * 31 + text.charCodeAt(length - 1)) & (RECENT_STRINGS - 1);
}

function lengthened(numbers: Int32Array, length: number): Int32Array<ArrayBuffer> {
  const longer = new Int32Array(length);
  longer.set(numbers);
  return longer;
}

function isTuple(key: unknown): key is unknown[] {
  return Array.isArray(key) && key.length > 0 && key.length <= 3;
}

function isDirect(key: unknown): key is number {
  return typeof key === 'number' && (key & (DIRECT_LIMIT - 1)) === key;
}

/**
 * Looks up the keys before the first that is not direct, and returns how many those are. A new key gets -1. No branch
 * depends on what is read, so the processor has many cache misses in flight at once.
 */
function findDirect(
  direct: Int32Array,
  keys: readonly unknown[],
  from: number,
  count: number,
  numbers: Int32Array,
): number {
  for (let i = 0; i < count; i++) {
    const key = keys[from + i];
    if (!isDirect(key)) return i;
    numbers[i] = key < direct.length ? direct[key | 0] - 1 : -1;
  }
  return count;
}

/**
 * Numbers distinct keys 0, 1, 2… in order of arrival. Open addressing in a typed array is faster than a `Map`,
 * compares keys by value, and has no limit of 2^24 entries.
 */
export class KeyTable {
  size = 0;
  /** By number. Only the first `size` count: the array does not shrink when the table is emptied. */
  readonly keys: unknown[] = [];
  private direct = new Int32Array(0);
  private slots = new Int32Array(16 * SLOT_LENGTH);
  private slotsUsed = 0;
  /** Numbers the items of tuples. */
  private items: KeyTable | undefined;
  /** In a table of items: the number of the latest string with each glance. It may be stale. */
  private recent = NO_NUMBERS;
  /** For each code of a dictionary, its key's number plus one. */
  private byCode = NO_NUMBERS;

  /** About how much memory the table takes, the keys themselves aside. */
  get bytes(): number {
    return this.size * BYTES_PER_KEY + (this.items?.bytes ?? 0);
  }

  /** The key's number. A new key gets the next one. */
  add(key: unknown): number {
    return this.addUsing(key, 0);
  }

  /** `add` for `count` keys from `from` on. Their numbers go to the start of `numbers`. */
  addAll(keys: readonly unknown[], from: number, count: number, numbers: Int32Array): void {
    const directCount = findDirect(this.direct, keys, from, count, numbers);
    for (let i = 0; i < directCount; i++) if (numbers[i] < 0) numbers[i] = this.addDirect(keys[from + i] as number);
    for (let i = directCount; i < count; i++) this.describe(keys[from + i], i * SLOT_LENGTH);
    // No read here depends on another, so the processor has many of these cache misses in flight at once.
    const { slots } = this;
    for (let i = directCount; i < count; i++)
      numbers[i] = slots[(described[i * SLOT_LENGTH + 3] << 2) & (slots.length - 1)];
    for (let i = directCount; i < count; i++) {
      const key = keys[from + i];
      numbers[i] = isDirect(key) ? this.addDirect(key) : this.addDescribed(key, i * SLOT_LENGTH);
    }
  }

  /** `addAll`, for keys that come with their codes in a dictionary. It must be the same one until the table is emptied. */
  addCoded(keys: readonly unknown[], codes: Int32Array, from: number, count: number, numbers: Int32Array): void {
    for (let i = 0; i < count; i++) {
      const code = codes[from + i];
      const known = code !== UNCODED && code < this.byCode.length ? this.byCode[code] : 0;
      numbers[i] = known === 0 ? this.addWithCode(keys[from + i], code) : known - 1;
    }
  }

  /** The key's number, or -1. */
  find(key: unknown): number {
    if (isDirect(key)) return (this.direct[key | 0] ?? 0) - 1;
    if (isTuple(key) && !key.every((item) => this.items && this.items.find(item) >= 0)) return -1;
    this.describe(key, 0);
    return this.slots[this.slotOf(key, 0) + 3] - 1;
  }

  /** Empties the table and keeps its room, since growing costs as much as filling. */
  clear(): void {
    const { keys, size, direct } = this;
    if ((size - this.slotsUsed) * SPARSE_SPACING >= direct.length) direct.fill(0);
    else if (size > this.slotsUsed) for (const key of keys.slice(0, size)) if (isDirect(key)) direct[key | 0] = 0;
    keys.fill(0, 0, size);
    this.size = 0;
    this.slots.fill(0);
    this.slotsUsed = 0;
    this.byCode = NO_NUMBERS;
    this.items?.clear();
  }

  /** Each key's hash, by key number. */
  hashes(): Int32Array {
    return new Int32Array(this.size).map((_, number) => hashKey(this.keys[number]));
  }

  /** `at` is the part of `described` that it may overwrite. */
  private addUsing(key: unknown, at: number): number {
    if (isDirect(key)) return this.addDirect(key);
    this.describe(key, at);
    return this.addDescribed(key, at);
  }

  private addWithCode(key: unknown, code: number): number {
    const number = this.add(key);
    if (code === UNCODED) return number;
    if (code >= this.byCode.length) this.byCode = lengthened(this.byCode, 2 * code + 16);
    this.byCode[code] = number + 1;
    return number;
  }

  private describe(key: unknown, at: number): void {
    if (isTuple(key)) this.describeTuple(key, at);
    else describeScalar(key, at);
  }

  private describeTuple(tuple: readonly unknown[], at: number): void {
    const items = this.items ?? this.startItems();
    const a = items.addItem(tuple[0], at);
    const b = tuple.length > 1 ? items.addItem(tuple[1], at) + 1 : 0;
    const c = tuple.length > 2 ? items.addItem(tuple[2], at) + 1 : 0;
    setWords(at, a, b, c | IS_TUPLE);
  }

  private startItems(): KeyTable {
    this.items = new KeyTable();
    this.items.recent = new Int32Array(RECENT_STRINGS);
    return this.items;
  }

  private addItem(item: unknown, at: number): number {
    const mayGuess = this.size <= MAX_GUESSED_ITEMS && typeof item === 'string' && item.length > 0;
    return mayGuess ? this.addGuessed(item, at) : this.addUsing(item, at);
  }

  /** The items of tuples are often from columns of few values, which one comparison finds without hashing them. */
  private addGuessed(item: string, at: number): number {
    const glance = glanceAt(item);
    const number = this.recent[glance];
    const known = number < this.size ? this.keys[number] : undefined;
    if (typeof known === 'string' && known === item) return number;
    this.recent[glance] = this.addUsing(item, at);
    return this.recent[glance];
  }

  private addDirect(key: number): number {
    const at = key | 0;
    if (at >= this.direct.length) this.direct = lengthened(this.direct, Math.min(DIRECT_LIMIT, 2 * at + 16));
    if (this.direct[at] === 0) this.direct[at] = this.append(Object.is(key, -0) ? key : at);
    return this.direct[at] - 1;
  }

  private addDescribed(key: unknown, from: number): number {
    const at = this.slotOf(key, from);
    const found = this.slots[at + 3];
    return found === 0 ? this.insert(key, from, at) : found - 1;
  }

  private slotOf(key: unknown, from: number): number {
    const { slots } = this;
    const mask = slots.length - 1;
    const a = described[from];
    const b = described[from + 1];
    const c = described[from + 2];
    for (let at = (described[from + 3] << 2) & mask; ; at = (at + SLOT_LENGTH) & mask) {
      const found = slots[at + 3];
      if (found === 0) return at;
      const isAlike = slots[at] === a && slots[at + 1] === b && slots[at + 2] === c;
      if (isAlike && (c !== IS_HASHED || keysEqual(this.keys[found - 1], key))) return at;
    }
  }

  /** Returns the new number of keys. */
  private append(key: unknown): number {
    this.keys[this.size] = key;
    return ++this.size;
  }

  private insert(key: unknown, from: number, at: number): number {
    const { slots } = this;
    for (let word = 0; word < 3; word++) slots[at + word] = described[from + word];
    slots[at + 3] = this.append(detachKey(key));
    if (isCrowded(slots, ++this.slotsUsed)) this.slots = doubled(slots);
    return this.size - 1;
  }
}

/** The usual keys are detached from the start, since a table is often all that a task keeps of its input. */
function detachKey(key: unknown): unknown {
  if (typeof key === 'string') return detach(key);
  return Array.isArray(key) && key.some(mayBeView) ? key.map(detachKey) : key;
}
