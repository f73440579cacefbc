import { parquetSchema, type SchemaTree } from 'hyparquet';
import { isListLike, isMapLike } from 'hyparquet/src/schema.js';
import { mapConcurrently } from '../../base/concurrency.ts';
import type { FileInfo, Storage } from '../../storage/storage.ts';
import { decimalOf, isText, isVariant, itemsOf, type Leaf } from './elements.ts';
import { ParquetFile } from './file.ts';
import { LEAVES, type ParquetType } from './types.ts';

/** What the driver learns from the footers of Parquet files. */

const FOOTERS_AT_ONCE = 32;
const SAMPLED_FILES = 32;

function evenly<T>(items: readonly T[], count: number): readonly T[] {
  if (items.length <= count) return items;
  return Array.from({ length: count }, (_, at) => items[Math.round((at * (items.length - 1)) / (count - 1))]);
}

/**
 * The columns of some files, each as the last file that has it describes it. A sample of the files settles it if they
 * agree and have all the `wanted` columns; otherwise every footer is read.
 */
export async function columnsOf(
  storage: Storage,
  files: readonly FileInfo[],
  wanted: readonly string[] = [],
): Promise<{ columns: Map<string, SchemaTree>; differ: boolean }> {
  const filled = files.filter(({ size }) => size > 0);
  const survey = async (some: readonly FileInfo[]): Promise<{ columns: Map<string, SchemaTree>; differ: boolean }> => {
    // Files of one schema share it, so that memory does not grow with their number.
    const distinct = new Map<string, SchemaTree[]>();
    const found = await mapConcurrently(some, FOOTERS_AT_ONCE, async (file) => {
      const metadata = await new ParquetFile(storage, file).metadata();
      const key = JSON.stringify(metadata.schema);
      if (!distinct.has(key)) distinct.set(key, parquetSchema(metadata).children);
      return { fields: distinct.get(key) as SchemaTree[], hasRows: metadata.row_groups.length > 0 };
    });
    const telling = found.some(({ hasRows }) => hasRows) ? found.filter(({ hasRows }) => hasRows) : found;
    const schemas = [...new Set(telling.map(({ fields }) => fields))];
    const columns = new Map(schemas.flat().map((field) => [field.element.name, field]));
    return { columns, differ: schemas.some((fields) => fields.length < columns.size) };
  };
  const sampled = await survey(evenly(filled, SAMPLED_FILES));
  const isSettled = !sampled.differ && wanted.every((name) => sampled.columns.has(name));
  return isSettled || filled.length <= SAMPLED_FILES ? sampled : { ...(await survey(filled)), differ: true };
}

/** The library goes by the older annotations, and cannot write Impala's timestamps. */
function writableLeaf({ type, type_length, converted_type, logical_type, precision, scale }: Leaf): Leaf {
  if (type === 'INT96') return LEAVES.timestamp_us;
  const leaf = { type, type_length, converted_type, logical_type, precision, scale };
  const decimal = decimalOf(leaf);
  if (decimal) return { ...leaf, converted_type: 'DECIMAL', precision: decimal.precision, scale: decimal.scale };
  return isText(leaf) ? { ...leaf, converted_type: 'UTF8' } : leaf;
}

/** The type that stores a column's values as this file does. A variant is stored as JSON. */
export function storedType(field: SchemaTree): ParquetType {
  const { element, children } = field;
  if (element.repetition_type === 'REPEATED')
    return { kind: 'list', items: storedType({ ...field, element: { ...element, repetition_type: 'REQUIRED' } }) };
  if (children.length === 0) return { kind: 'leaf', leaf: writableLeaf(element) };
  if (isVariant(field)) return { kind: 'leaf', leaf: LEAVES.json };
  if (isListLike(field)) return { kind: 'list', items: storedType(itemsOf(field)) };
  if (!isMapLike(field))
    return { kind: 'struct', fields: new Map(children.map((child) => [child.element.name, storedType(child)])) };
  const [keys, values] = children[0].children.map(storedType);
  return { kind: 'map', keys, values };
}
