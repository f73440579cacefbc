import { PermanentError, show } from '../../base/errors.ts';
import type { Warn, Warning } from '../../base/warnings.ts';
import type { Append, PartWriter, WriteOptions } from '../format.ts';
import { isStructure } from '../output/shape.ts';
import { lineWriter, toJson, toText } from '../output/text.ts';
import { needsEscape } from './formulas.ts';

/** Any likely delimiter is quoted, so that a reader which has to detect the real one cannot go wrong. */
const NEEDS_QUOTES = /[",;|\p{Cc}]|^[\s\ufeff]|\s$|^sep=/iu;

const ESCAPED: Warning = {
  topic: 'formulas',
  tally: { verb: "put ' before", count: 1, noun: 'CSV cell' },
  text: 'that a spreadsheet would run as a formula; csvFile takes it off again, but other programs show it. Pass { escapeFormulas: false } to write text as it is',
};

export function csvWriter(options: WriteOptions, append: Append, warn: Warn): PartWriter {
  const { delimiter = ',', header = true, escapeFormulas = true, shape } = options;
  const all = options.columns ?? (shape?.kind === 'object' ? [...shape.fields.keys()] : undefined);
  const names = all?.filter((name) => !options.partitionBy?.includes(name));
  if (names?.length === 0 && options.partitionBy)
    throw new PermanentError('partitionBy names every column, which leaves the files none; leave one out');

  const cellOf = (value: unknown): string => {
    if (value === null || value === undefined) return '';
    let text = typeof value === 'object' && Symbol.iterator in value ? toJson(value) : toText(value);
    if (escapeFormulas && typeof value !== 'number' && needsEscape(text)) {
      text = `'${text}`;
      warn(ESCAPED);
    }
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
