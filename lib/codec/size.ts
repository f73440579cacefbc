const SAMPLES = 16;
const MAX_DEPTH = 8;

/** About how many bytes of heap the first `length` items hold. It depends on them alone, so spills repeat exactly. */
export function estimateItems(items: readonly unknown[], length: number = items.length): number {
  return itemsBytes(items, length, []);
}

/**
 * Goes by evenly spaced samples. They are read with `Reflect.get`: optimized code that has indexed many kinds of array
 * converts each one that it meets to the most general kind, which boxes its numbers.
 */
function itemsBytes(items: readonly unknown[], length: number, owners: object[]): number {
  const depth = owners.length;
  const samples = Math.min(length, depth === 0 ? 2 * SAMPLES : Math.max(4, SAMPLES >> (depth - 1)));
  let bytes = 0;
  for (let i = 0; i < samples; i++)
    bytes += 8 + valueBytes(Reflect.get(items, Math.floor((i * length) / samples)), owners);
  return samples === 0 ? 0 : (bytes * length) / samples;
}

/** `owners` are the objects on the way to `value`. A reference back to one of them holds nothing more. */
function valueBytes(value: unknown, owners: object[]): number {
  if (typeof value === 'string') return 24 + value.length * (value.charCodeAt(value.length >> 1) > 255 ? 2 : 1);
  if (typeof value === 'number') return (value | 0) === value ? 0 : 8;
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint' ? 24 : 0;
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return 96 + value.byteLength;
  if (owners.includes(value)) return 0;
  if (owners.length >= MAX_DEPTH) return 64;
  owners.push(value);
  const bytes = objectBytes(value, owners);
  owners.pop();
  return bytes;
}

function objectBytes(value: object, owners: object[]): number {
  if (Array.isArray(value)) return 48 + itemsBytes(value, value.length, owners);
  if (value instanceof Map || value instanceof Set) {
    const sample: unknown[] = [];
    for (const entry of value) if (sample.push(entry) === SAMPLES) break;
    const sampleBytes = itemsBytes(sample, sample.length, owners) + 24 * sample.length;
    return 160 + (value.size * sampleBytes) / (sample.length || 1);
  }
  const fields = Object.values(value);
  return 24 + itemsBytes(fields, fields.length, owners);
}
