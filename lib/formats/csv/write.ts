import { PermanentError, show } from '../../base/errors.ts';
import type { Append, PartWriter, WriteOptions } from '../format.ts';
import { isStructure } from '../output/shape.ts';
import { lineWriter, toJson, toText } from '../output/text.ts';

/** A spreadsheet may drop white space before it looks for a formula. */
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const NUMBER = /^[+-](?:\d[\d,.]*|\.\d+)(?:e[+-]?\d+)?$/i;
/** Any likely delimiter is quoted, so that a reader which has to detect the real one cannot go wrong. */
const NEEDS_QUOTES = /[",;|\p{Cc}]|^[\s\ufeff]|\s$|^sep=/iu;

export function csvWriter(options: WriteOptions, append: Append): PartWriter {
  const { delimiter = ',', header = true, escapeFormulas = true, shape } = options;
  const names = options.columns ?? (shape?.kind === 'object' ? [...shape.fields.keys()] : undefined);

  const cellOf = (value: unknown): string => {
    if (value === null || value === undefined) return '';
    let text = typeof value === 'object' && Symbol.iterator in value ? toJson(value) : toText(value);
    if (escapeFormulas && typeof value !== 'number' && FORMULA.test(text) && !NUMBER.test(text)) text = `'${text}`;
    return NEEDS_QUOTES.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lineOf = (values: readonly unknown[]): string => {
    const cells = values.map(cellOf);
    // Readers skip a row that has nothing in it.
    if (!cells.some(Boolean)) cells[0] = '""';
    return cells.join(delimiter);
  };
  const valuesOf = (record: unknown): readonly unknown[] => {
    if (isStructure(record)) {
      if (names) return names.map((name) => (Object.hasOwn(record, name) ? record[name] : undefined));
    } else if (!names || options.columns) {
      const isList = typeof record === 'object' && record !== null && Symbol.iterator in record;
      const values = isList ? Array.from(record as Iterable<unknown>) : [record];
      if (!names || values.length === names.length) return values;
      throw new PermanentError(
        `${show(record)} does not have one value for each of the ${names.length} names in columns`,
      );
    }
    throw new PermanentError(
      `saveAsCsvFile needs records that are all objects or all arrays, and ${show(record)} differs from others`,
    );
  };
  return lineWriter(append, (record) => lineOf(valuesOf(record)), names && header ? lineOf(names) : undefined);
}
