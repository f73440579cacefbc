import { PermanentError, show } from '../../base/errors.ts';
import type { DuckDb, Statement, TypeName } from './duckdb.ts';

/** The client would type a list by its first item, and every whole number as an integer, so types are given to it. */

/** From the narrowest. Each holds the numbers of those before it. */
const NUMBER_TYPES: readonly TypeName[] = ['INTEGER', 'BIGINT', 'HUGEINT', 'DOUBLE'];

function typeOf(value: unknown): TypeName {
  if (typeof value === 'number')
    return (value | 0) === value ? 'INTEGER' : Number.isSafeInteger(value) ? 'BIGINT' : 'DOUBLE';
  if (typeof value === 'bigint') return 'HUGEINT';
  if (typeof value === 'object') return value instanceof Date ? 'TIMESTAMP' : 'BLOB';
  return typeof value === 'boolean' ? 'BOOLEAN' : 'VARCHAR';
}

function commonType(name: string, items: readonly unknown[]): TypeName {
  const types = new Set(items.filter((item) => item !== null).map(typeOf));
  const [first = 'SQLNULL'] = types;
  if (types.size <= 1) return first;
  const areNumbers = [...types].every((type) => NUMBER_TYPES.includes(type));
  if (areNumbers && !(types.has('HUGEINT') && types.has('DOUBLE')))
    return NUMBER_TYPES.findLast((type) => types.has(type)) as TypeName;
  throw new PermanentError(
    `the parameter ${show(name)} mixes kinds of value, in ${show(items)}; make them of one kind`,
  );
}

function converted(duckDb: DuckDb, value: unknown, type: TypeName): unknown {
  if (value instanceof Date) return duckDb.timestampValue(BigInt(value.getTime()) * 1000n);
  if (value instanceof Uint8Array) return duckDb.blobValue(value);
  return typeof value === 'number' && (type === 'BIGINT' || type === 'HUGEINT') ? BigInt(value) : value;
}

/** Binds those of `params` that the statement names. */
export function bindParameters(duckDb: DuckDb, statement: Statement, params: Readonly<Record<string, unknown>>): void {
  for (let index = 1; index <= statement.parameterCount; index++) {
    const name = statement.parameterName(index);
    if (!Object.hasOwn(params, name))
      throw new PermanentError(`the query uses $${name}, and params has no value for it; add one`);
    const value = params[name];
    const items: unknown[] = Array.isArray(value) ? value : [value];
    const type = commonType(name, items);
    const values = items.map((item) => converted(duckDb, item, type));
    if (Array.isArray(value)) statement.bindValue(index, duckDb.listValue(values), duckDb.LIST(duckDb[type]));
    else statement.bindValue(index, values[0], duckDb[type]);
  }
}
