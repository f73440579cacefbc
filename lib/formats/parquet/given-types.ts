import type { Storage } from '../../storage/storage.ts';
import type { ParquetSaveOptions } from '../public.ts';
import { findTable } from '../tables/inputs.ts';
import { columnsOf, storedType } from './schemas.ts';
import { namedType, type ParquetColumns, type ParquetType } from './types.ts';

/** The column types that a save's options give. `schema` outranks `schemaFrom`. */
export async function givenTypes(
  storage: Storage,
  cwd: string,
  { schema = {}, schemaFrom }: Pick<ParquetSaveOptions, 'schema' | 'schemaFrom'>,
): Promise<ParquetColumns> {
  const named = Object.entries(schema).map(
    ([name, type]) => [name, { type: namedType(type, name), isRequired: true }] as const,
  );
  if (schemaFrom === undefined) return new Map(named);
  const { inputs } = await findTable(storage, { paths: [schemaFrom].flat(), cwd, options: { format: 'parquet' } });
  const { columns } = await columnsOf(
    storage,
    inputs.map(({ file }) => file),
  );
  const lent = [...columns].map(([name, field]) => [name, { type: storedType(field), isRequired: false }] as const);
  return new Map<string, { type: ParquetType; isRequired: boolean }>([...lent, ...named]);
}
