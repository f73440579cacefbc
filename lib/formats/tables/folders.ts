import { PermanentError, show } from '../../base/errors.ts';

/** Hive's layout of a table: a `key=value` folder for each value of some columns, which the files then leave out. */

const NULL_VALUE = '__HIVE_DEFAULT_PARTITION__';
/** What Hive escapes, and what some file system or shell would trip over. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what must be escaped
const UNSAFE = /[\0-\x1f\x7f"#%'*/:=?\\{}[\]^<>|]|[ .]$/g;
const MAX_NAME_BYTES = 255;

export type RawValue = readonly [key: string, value: string | null];

/** A `%` that starts no valid escape stands for itself, as other readers take it. */
function unescaped(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}

function percentEscape(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

export function isValueFolder(name: string): boolean {
  return name.indexOf('=') > 0;
}

/** The values of those names that are `key=value`. Of two for one key, the inner counts. */
export function valuesOf(names: readonly string[]): RawValue[] {
  const values = names.filter(isValueFolder).map((name): RawValue => {
    const [key, value] = [name.slice(0, name.indexOf('=')), name.slice(name.indexOf('=') + 1)];
    return [unescaped(key), value === NULL_VALUE ? null : unescaped(value)];
  });
  return [...new Map(values)];
}

/** As `String` writes one. */
function isWholeNumber(text: string): boolean {
  return Number.isSafeInteger(Number(text)) && String(Number(text)) === text;
}

/** The type that a value may have when it is read from its folder's name, if that is not its own. */
export function typeReadBack(value: unknown): 'string' | 'number' | undefined {
  if (value === null || value === undefined || Number.isSafeInteger(value)) return undefined;
  if (typeof value === 'string') return isWholeNumber(value) ? 'number' : undefined;
  return typeof value === 'bigint' && isWholeNumber(String(value)) ? 'number' : 'string';
}

/** Learns which keys hold nothing but whole numbers. */
export class FolderTypes {
  private readonly isNumeric = new Map<string, boolean>();

  /** In CSV every value is a string. */
  constructor(private readonly allowsNumbers: boolean) {}

  get keys(): string[] {
    return [...this.isNumeric.keys()];
  }

  add(values: readonly RawValue[]): void {
    for (const [key, value] of values) {
      const fits = value === null || isWholeNumber(value);
      this.isNumeric.set(key, fits && (this.isNumeric.get(key) ?? this.allowsNumbers));
    }
  }

  typed(values: readonly RawValue[]): Map<string, unknown> {
    return new Map(values.map(([key, value]) => [key, value !== null && this.isNumeric.get(key) ? +value : value]));
  }
}

function valueText(key: string, value: unknown): string {
  if (value === null || value === undefined) return NULL_VALUE;
  // Text that spells the name of null must not be taken for it.
  if (value === NULL_VALUE) return value.replace('_', percentEscape);
  if (value instanceof Date && !Number.isNaN(value.getTime()))
    return value.toISOString().replace('T00:00:00.000Z', '').replace(UNSAFE, percentEscape);
  if (typeof value !== 'object' && !/\p{Surrogate}/u.test(String(value)))
    return String(value).replace(UNSAFE, percentEscape);
  throw new PermanentError(
    `partitionBy cannot name a folder after ${show(value)} in ${key}; make it a string, number, boolean or Date`,
  );
}

/** Gives the name of the folder for each value of one key. */
export function folderNamer(key: string): (value: unknown) => string {
  // Readers pass over a name that starts with one of these.
  const prefix = `${key.replace(UNSAFE, percentEscape).replace(/^[._]/, percentEscape)}=`;
  return (value) => {
    const name = prefix + valueText(key, value);
    if (name.length <= MAX_NAME_BYTES / 3 || Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
    throw new PermanentError(
      `partitionBy cannot name a folder after ${show(value)} in ${key}: a name may have ${MAX_NAME_BYTES} bytes; use a column of shorter values`,
    );
  };
}
