import type { SchemaElement, SchemaTree } from 'hyparquet';

/** What the elements of a Parquet schema mean. Writers annotate them in an older way, a newer one, or both. */

export type Leaf = Omit<SchemaElement, 'name' | 'repetition_type' | 'num_children' | 'field_id'>;

export const NANOS_PER_MS = 1_000_000n;
export const MS_PER_DAY = 86_400_000;

export function decimalOf(leaf: Leaf): { precision: number; scale: number } | undefined {
  if (leaf.logical_type?.type === 'DECIMAL') return leaf.logical_type;
  return leaf.converted_type === 'DECIMAL' ? { precision: leaf.precision ?? 38, scale: leaf.scale ?? 0 } : undefined;
}

/** How many nanoseconds a timestamp counts in. Undefined for other types. */
export function nanosPerTick({ type, converted_type: converted, logical_type: logical }: Leaf): bigint | undefined {
  if (type === 'INT96') return 1n;
  if (logical?.type === 'TIMESTAMP') return { MILLIS: NANOS_PER_MS, MICROS: 1000n, NANOS: 1n }[logical.unit];
  if (converted === 'TIMESTAMP_MICROS') return 1000n;
  return converted === 'TIMESTAMP_MILLIS' ? NANOS_PER_MS : undefined;
}

export function isText({ converted_type: converted, logical_type: logical }: Leaf): boolean {
  return converted === 'UTF8' || logical?.type === 'STRING';
}

export function isVariant({ element }: SchemaTree): boolean {
  return element.logical_type?.type === 'VARIANT';
}

/** The schema of a list's items. It is repeated only for lists of lists in the oldest layout. */
export function itemsOf({ children: [repeated] }: SchemaTree): SchemaTree {
  if (repeated.children.length === 1) return repeated.children[0];
  return { ...repeated, element: { ...repeated.element, repetition_type: 'REQUIRED' } };
}
