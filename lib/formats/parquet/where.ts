import type { RowGroup, SchemaTree } from 'hyparquet';
import { PermanentError, show } from '../../base/errors.ts';
import type { ReadOptions } from '../format.ts';
import type { Condition, ConditionValue } from '../public.ts';
import { decimalOf, isText, nanosPerTick } from './elements.ts';

type Comparable = NonNullable<ConditionValue>;

function kindOf(value: unknown): string {
  if (value instanceof Date) return 'date';
  return typeof value === 'bigint' ? 'number' : typeof value;
}

/** Unlike `===`, it takes 1 and 1n for equal, and two dates of one time. */
function isEqual(a: Comparable, b: Comparable): boolean {
  return a >= b && a <= b;
}

function operandsOf([, , operand]: Condition): readonly ConditionValue[] {
  return Array.isArray(operand) ? operand : [operand as ConditionValue];
}

/** The test of a column's values, as they are read. `field` is undefined for a column that the file does not store. */
export function rowTest(
  path: string,
  condition: Condition,
  field: SchemaTree | undefined,
  { exact }: ReadOptions,
): (value: unknown) => boolean {
  const [column, op] = condition;
  if (exact && field && decimalOf(field.element))
    throw new PermanentError(
      `where cannot compare column ${show(column)}, whose decimals are strings with exact; use filter`,
    );
  const operands = operandsOf(condition).filter((operand) => operand !== null);
  const isNegated = op === '!=' || op === 'not in';
  const takesNull = !isNegated && operandsOf(condition).includes(null);
  const [bound] = operands;
  const kinds = [...new Set(operands.map(kindOf))];
  return (cell) => {
    if (cell === null) return takesNull;
    const value = cell as Comparable;
    if (kinds.length > 0 && (kinds.length > 1 || kinds[0] !== kindOf(value)))
      throw new PermanentError(
        `${path}: where compares column ${show(column)}, which holds ${show(value)}, with ${show(condition[2])}; give a value of the same type`,
      );
    if (op === '<') return value < bound;
    if (op === '<=') return value <= bound;
    if (op === '>') return value > bound;
    if (op === '>=') return value >= bound;
    return operands.some((operand) => isEqual(value, operand)) !== isNegated;
  };
}

/** False only when the group's statistics prove that none of its rows passes. */
export function mayMatch(
  group: RowGroup,
  condition: Condition,
  field: SchemaTree | undefined,
  { exact }: ReadOptions,
): boolean {
  const [column, op] = condition;
  // Bounds leave NaN out, and it differs from everything.
  if (!field || field.children.length > 0 || op === '!=' || op === 'not in') return true;
  const { element } = field;
  if (decimalOf(element) || (exact && nanosPerTick(element))) return true;
  const statistics = group.columns.find((chunk) => chunk.meta_data?.path_in_schema[0] === column)?.meta_data
    ?.statistics;
  const [min, max] = [statistics?.min_value, statistics?.max_value] as Comparable[];
  return operandsOf(condition).some((operand) => {
    if (operand === null) return statistics?.null_count !== 0n;
    if (kindOf(min) !== kindOf(operand) || kindOf(max) !== kindOf(operand)) return true;
    // Parquet orders strings by their UTF-8, which agrees with JavaScript whenever one of the two is ASCII.
    if (typeof operand === 'string' && (!isText(element) || /\P{ASCII}/u.test(operand))) return true;
    if (op === '<') return !(min >= operand);
    if (op === '<=') return !(min > operand);
    if (op === '>') return !(max <= operand);
    return !(max < operand) && (op === '>=' || !(min > operand));
  });
}
