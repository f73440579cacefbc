import type { FileMetaData, ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import { parquetSchema } from 'hyparquet';
import { isListLike, isMapLike } from 'hyparquet/src/schema.js';
import { show } from '../../base/errors.ts';
import type { Warn } from '../../base/warnings.ts';
import { losesDigits, SAFE_DIGITS } from '../digits.ts';
import type { ReadOptions } from '../format.ts';
import { JsonParser } from '../json/values.ts';
import { toText } from '../output/text.ts';
import { decimalText, integerOf, type Unscaled } from './decimals.ts';
import { decimalOf, isVariant, itemsOf, MS_PER_DAY, NANOS_PER_MS, nanosPerTick } from './elements.ts';
import { BIGINT_MARK } from './marks.ts';

/** Takes a value that is not null, and may change it. */
export type Convert = (value: unknown) => unknown;

/** The last power of ten that a double holds exactly. */
const MAX_EXACT_SCALE = 22;
const MAX_DATE_MS = 8.64e15;

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function orNull(convert: Convert | undefined, value: unknown): unknown {
  return convert && value !== null && value !== undefined ? convert(value) : (value ?? null);
}

function eachItem(convert: Convert | undefined): Convert | undefined {
  return convert && ((items) => Array.from(items as unknown[], (item) => orNull(convert, item)));
}

/** Replaces each bigint that a number holds exactly. */
export function narrowed(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (Array.isArray(value)) return value.map(narrowed);
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, narrowed(field)]));
}

function hasLeaf({ element, children }: SchemaTree, test: (element: SchemaElement) => boolean): boolean {
  return test(element) || children.some((child) => hasLeaf(child, test));
}

export interface ColumnDecoding {
  readonly name: string;
  /** In the schema that the library is given. */
  readonly field: SchemaTree;
  /** A parser is not told its column, which a warning has to name, so each column has its own. */
  readonly parsers: Partial<ParquetParsers>;
  /** What is left to do once the library has decoded a value. */
  readonly finish: Convert | undefined;
  /** Rows with the same time may be given one `Date`. */
  readonly sharesDates: boolean;
}

function fieldsOf({ children }: SchemaTree, names: readonly string[]): SchemaTree[] {
  const fields = new Map(children.map((field) => [field.element.name, field]));
  return names.map((name) => fields.get(name) as SchemaTree);
}

/**
 * How the columns of one file become JavaScript values. The library rounds decimals and turns the keys of maps into
 * property names, so it is given a schema that leaves both raw.
 */
export class Decoding {
  readonly metadata: FileMetaData;
  readonly schema: SchemaTree;
  readonly columns: readonly ColumnDecoding[];
  private readonly raw = new Set<SchemaElement>();
  private readonly warned = new Set<string>();
  private readonly isExact: boolean;
  private readonly keepsBigints: boolean;

  constructor(
    private readonly path: string,
    metadata: FileMetaData,
    names: readonly string[],
    { exact = false, int64, sharedFields = [] }: ReadOptions,
    private readonly warn: Warn,
  ) {
    this.isExact = exact;
    this.keepsBigints =
      exact || int64 === 'bigint' || !!metadata.key_value_metadata?.some(({ key }) => key === BIGINT_MARK);
    const converters = fieldsOf(parquetSchema(metadata), names).map((field, at) =>
      this.fieldConverter(field, names[at]),
    );
    const schema = metadata.schema.map((element) =>
      this.raw.has(element) ? { ...element, converted_type: undefined, logical_type: undefined } : element,
    );
    this.metadata = { ...metadata, schema };
    this.schema = parquetSchema(this.metadata);
    this.columns = fieldsOf(this.schema, names).map((field, at) => ({
      name: names[at],
      field,
      parsers: this.parsers(names[at]),
      finish: converters[at],
      sharesDates: sharedFields.includes(names[at]),
    }));
  }

  private warnOfRounding(column: string, stored: string, value: unknown): void {
    this.warned.add(column);
    this.warn({
      topic: `rounded ${column}`,
      text: `${this.path}: ${stored} in column ${show(column)} became ${show(value)}, so different values may become one; pass { exact: true } to keep every digit`,
    });
  }

  private parsers(column: string): Partial<ParquetParsers> {
    const dateOf = (ticks: bigint | number, unit: string, ms: number, isWhole: boolean): Date => {
      const date = new Date(ms);
      if ((!isWhole || Math.abs(ms) > MAX_DATE_MS) && !this.warned.has(column))
        this.warnOfRounding(column, `the time ${ticks} (${unit} from 1970)`, date);
      return date;
    };
    const fine = (perMs: bigint, unit: string): ((ticks: bigint) => unknown) => {
      if (this.isExact) return (ticks) => ticks * (NANOS_PER_MS / perMs);
      return (ticks) => {
        const rest = ticks % perMs;
        return dateOf(ticks, unit, Number(ticks / perMs) - Number(rest < 0n), rest === 0n);
      };
    };
    // Some writers mean "never" by the largest value, which no `Date` holds.
    const coarse = (msPerTick: number, unit: string): ((ticks: bigint | number) => unknown) => {
      return (ticks) => {
        const ms = Number(ticks) * msPerTick;
        if (this.isExact && Math.abs(ms) > MAX_DATE_MS) return BigInt(ticks) * BigInt(msPerTick) * NANOS_PER_MS;
        return dateOf(ticks, unit, ms, true);
      };
    };
    const json = new JsonParser(this.path, this.isExact, this.warn);
    return {
      stringFromBytes: (bytes) => bytes && utf8.decode(bytes),
      jsonFromBytes: (bytes) => bytes && json.parse(utf8.decode(bytes)),
      dateFromDays: coarse(MS_PER_DAY, 'days'),
      timestampFromMilliseconds: coarse(1, 'milliseconds'),
      timestampFromMicroseconds: fine(1000n, 'microseconds'),
      timestampFromNanoseconds: fine(NANOS_PER_MS, 'nanoseconds'),
    };
  }

  private fieldConverter(field: SchemaTree, column: string): Convert | undefined {
    const convert = this.converter(field, column);
    return field.element.repetition_type === 'REPEATED' ? eachItem(convert) : convert;
  }

  private converter(field: SchemaTree, column: string): Convert | undefined {
    const { element, children } = field;
    const decimal = decimalOf(element);
    if (decimal) {
      this.raw.add(element);
      return this.decimalConverter(decimal.scale, column);
    }
    if (children.length === 0 || isVariant(field)) {
      const isInt64 = (leaf: SchemaElement): boolean => leaf.type === 'INT64' && nanosPerTick(leaf) === undefined;
      return !this.keepsBigints && hasLeaf(field, isInt64) ? narrowed : undefined;
    }
    if (isListLike(field)) return eachItem(this.fieldConverter(itemsOf(field), column));
    if (isMapLike(field)) return this.mapConverter(field, column);
    const inner = children.flatMap((child) => {
      const convert = this.fieldConverter(child, column);
      return convert ? [{ name: child.element.name, convert }] : [];
    });
    if (inner.length === 0) return undefined;
    return (value) => {
      const struct = value as Record<string, unknown>;
      for (const { name, convert } of inner) struct[name] = orNull(convert, struct[name]);
      return struct;
    };
  }

  private mapConverter({ element, children: [entry] }: SchemaTree, column: string): Convert {
    this.raw.add(element);
    const [key, value] = entry.children.map((child) => ({
      name: child.element.name,
      convert: this.fieldConverter(child, column),
    }));
    return (raw) => {
      const entries = (raw as Record<string, Record<string, unknown>[]>)[entry.element.name].map(
        (each) => [orNull(key.convert, each[key.name]), orNull(value.convert, each[value.name])] as const,
      );
      if (this.isExact) return new Map(entries);
      return Object.fromEntries(
        entries.map(([name, item]) => [name instanceof Uint8Array ? name.join() : toText(name), item]),
      );
    };
  }

  private decimalConverter(scale: number, column: string): Convert {
    if (this.isExact) return (unscaled) => decimalText(integerOf(unscaled as Unscaled), scale);
    const divisor = Number(`1e${scale}`);
    return (unscaled) => {
      const integer = integerOf(unscaled as Unscaled);
      // Dividing one exact double by another gives the nearest double.
      if (typeof integer === 'number' && scale <= MAX_EXACT_SCALE && Math.abs(integer) < 10 ** SAFE_DIGITS)
        return integer / divisor;
      const text = decimalText(integer, scale);
      const value = Number(text);
      if (!this.warned.has(column) && losesDigits(text, value)) this.warnOfRounding(column, text, value);
      return value;
    };
  }
}
