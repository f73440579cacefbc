const SAMPLES = 16;
const MAX_DEPTH = 8;

/** About how many bytes of heap a value holds. It depends on the value alone, so spills repeat exactly. */
export function estimateBytes(value: unknown, depth = 0): number {
  if (typeof value === 'string') return 24 + value.length * (value.charCodeAt(value.length >> 1) > 255 ? 2 : 1);
  if (typeof value === 'number') return (value | 0) === value ? 0 : 8;
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint' ? 24 : 0;
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return 96 + value.byteLength;
  if (depth >= MAX_DEPTH) return 64;
  if (Array.isArray(value)) return 48 + estimateItems(value, depth + 1);
  if (value instanceof Map || value instanceof Set) {
    const sample: unknown[] = [];
    for (const entry of value) if (sample.push(entry) === SAMPLES) break;
    return 160 + (value.size * (estimateItems(sample, depth + 1) + 24 * sample.length)) / (sample.length || 1);
  }
  return 24 + estimateItems(Object.values(value), depth + 1);
}

/**
 * The same for an array's items, from evenly spaced samples. They are read with `Reflect.get`: optimized code that has
 * indexed many kinds of array converts each one that it meets to the most general kind, which boxes its numbers.
 */
export function estimateItems(items: readonly unknown[], depth = 0, length = items.length): number {
  const samples = Math.min(length, depth === 0 ? 2 * SAMPLES : Math.max(4, SAMPLES >> (depth - 1)));
  let bytes = 0;
  for (let i = 0; i < samples; i++)
    bytes += 8 + estimateBytes(Reflect.get(items, Math.floor((i * length) / samples)), depth);
  return samples === 0 ? 0 : (bytes * length) / samples;
}
