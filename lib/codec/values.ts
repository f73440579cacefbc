import type { ByteReader, ByteWriter } from './bytes.ts';
import type { ClassTable } from './tags.ts';
import { ValueDecoder } from './value-decoder.ts';
import { MaybeCyclic, ValueEncoder } from './value-encoder.ts';

/**
 * Writes values one by one. References are tracked, which is slow, only when a value may be cyclic. `onTracked` is then
 * given the objects that each value leads to.
 */
export function writeValues(
  out: ByteWriter,
  values: readonly unknown[],
  classes: ClassTable,
  onTracked?: (reached: Iterable<unknown>) => void,
): void {
  const start = out.length;
  try {
    out.byte(0);
    const encoder = new ValueEncoder(out, classes);
    for (const value of values) encoder.value(value);
  } catch (error) {
    if (!(error instanceof MaybeCyclic)) throw error;
    out.length = start;
    out.byte(1);
    for (const value of values) {
      const seen = new Map<unknown, number>();
      new ValueEncoder(out, classes, seen).value(value);
      onTracked?.(seen.keys());
    }
  }
}

export function readValues(input: ByteReader, count: number, classes: ClassTable): unknown[] {
  const shared = input.byte() === 0 ? new ValueDecoder(input, classes) : undefined;
  const values: unknown[] = [];
  for (let i = 0; i < count; i++) values.push((shared ?? new ValueDecoder(input, classes, [])).value());
  return values;
}
