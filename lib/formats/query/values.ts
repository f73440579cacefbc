import { show } from '../../base/errors.ts';
import type { Warn } from '../../base/warnings.ts';
import { losesDigits } from '../digits.ts';
import { toText } from '../output/text.ts';
import { decimalText } from '../parquet/decimals.ts';

const NANOS_PER_MS = 1_000_000n;
const MAX_DATE_MS = 8.64e15;

/** DuckDB's classes of dates and timestamps: the property that counts from 1970, and its unit in nanoseconds. */
const TIMES: Readonly<Record<string, readonly [property: string, nanos: bigint]>> = {
  DuckDBDateValue: ['days', 86_400_000n * NANOS_PER_MS],
  DuckDBTimestampSecondsValue: ['seconds', 1000n * NANOS_PER_MS],
  DuckDBTimestampMillisecondsValue: ['millis', NANOS_PER_MS],
  DuckDBTimestampValue: ['micros', 1000n],
  DuckDBTimestampTZValue: ['micros', 1000n],
  DuckDBTimestampNanosecondsValue: ['nanos', 1n],
  DuckDBTimestampTZNanosecondsValue: ['nanos', 1n],
};

/** Gives the values of one column of a result the forms that `parquetFile` gives them. */
export class ColumnValues {
  private hasWarned = false;

  constructor(
    private readonly name: string,
    private readonly isExact: boolean,
    private readonly warn: Warn,
  ) {}

  convert(value: unknown): unknown {
    if (typeof value === 'bigint') return this.isExact || !Number.isSafeInteger(Number(value)) ? value : Number(value);
    if (typeof value !== 'object' || value === null) return value;
    const fields = value as Record<string, never>;
    switch (value.constructor.name) {
      case 'DuckDBListValue':
      case 'DuckDBArrayValue':
      case 'DuckDBTupleValue':
        return Array.from(fields.items, (item) => this.convert(item));
      case 'DuckDBStructValue':
        return Object.fromEntries(Object.entries(fields.entries).map(([name, field]) => [name, this.convert(field)]));
      case 'DuckDBMapValue':
        return this.map(fields.entries);
      case 'DuckDBUnionValue':
      case 'DuckDBVariantValue':
        return this.convert(fields.value);
      case 'DuckDBBlobValue':
      case 'DuckDBGeometryValue':
        return new Uint8Array(fields.bytes);
      case 'DuckDBDecimalValue':
        return this.decimal(decimalText(fields.value, fields.scale));
      default: {
        const [property, nanos] = TIMES[value.constructor.name] ?? [];
        return property ? this.time(value, BigInt(fields[property]) * nanos, nanos < NANOS_PER_MS) : String(value);
      }
    }
  }

  private map(raw: readonly { key: unknown; value: unknown }[]): unknown {
    const entries = raw.map(({ key, value }) => [this.convert(key), this.convert(value)] as const);
    return this.isExact ? new Map(entries) : Object.fromEntries(entries.map(([key, item]) => [toText(key), item]));
  }

  private decimal(text: string): unknown {
    if (this.isExact) return text;
    if (!this.hasWarned && losesDigits(text, Number(text))) this.warnOfRounding(text, Number(text));
    return Number(text);
  }

  private time(stored: object, nanos: bigint, isFine: boolean): unknown {
    const ms = Number(nanos / NANOS_PER_MS);
    const isInRange = Math.abs(ms) <= MAX_DATE_MS;
    if (this.isExact && (isFine || !isInRange)) return nanos;
    const date = new Date(ms);
    if (!this.hasWarned && (!isInRange || nanos % NANOS_PER_MS !== 0n)) this.warnOfRounding(String(stored), date);
    return date;
  }

  private warnOfRounding(stored: string, value: unknown): void {
    this.hasWarned = true;
    this.warn({
      topic: `rounded result ${this.name}`,
      text: `${stored} in the query's column ${show(this.name)} became ${show(value)}, so different values may become one; pass { exact: true } to keep every digit`,
    });
  }
}
