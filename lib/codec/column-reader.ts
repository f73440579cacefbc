import { affordsViewsOf, detach } from '../base/substrings.ts';
import { type ByteReader, TYPED_ARRAYS } from './bytes.ts';
import { build } from './shape-loops.ts';
import { type ClassTable, Layout } from './tags.ts';
import { readValues } from './values.ts';

const MAX_LITERAL_VECTOR = 64;

/** Narrow ones are a view on the input. */
function readLengths(input: ByteReader, count: number): Uint8Array | Uint32Array {
  return input.byte() === 1 ? input.view(count) : input.typed(Uint32Array, count);
}

/** Where each value starts, and where the last one ends. */
function readOffsets(input: ByteReader, count: number): Uint32Array {
  const offsets = new Uint32Array(count + 1);
  offsets.set(readLengths(input, count), 1);
  for (let i = 1; i <= count; i++) offsets[i] += offsets[i - 1];
  return offsets;
}

/** A column of strings that are not cut apart yet. Text that fits Latin-1 is not even decoded: it is a view on the frame. */
export interface JoinedStrings {
  readonly lengths: Uint8Array | Uint32Array;
  readonly text: string | Uint8Array;
}

/** `readColumn`, for values that will be held and not looked at. */
export function readHeldColumn(input: ByteReader, count: number, classes: ClassTable): unknown[] | JoinedStrings {
  const layout: Layout = input.byte();
  return layout === Layout.Strings
    ? { lengths: readLengths(input, count), text: input.stringOrBytes() }
    : readAs(layout, input, count, classes);
}

function readStrings(input: ByteReader, count: number): unknown[] {
  const [lengths, text] = [readLengths(input, count), input.string()];
  const strings: string[] = [];
  for (let i = 0, start = 0; i < count; start += lengths[i++]) strings.push(text.substring(start, start + lengths[i]));
  return affordsViewsOf(text.length) ? strings : strings.map(detach);
}

/**
 * Short vectors of one length are made by a literal, straight from their block. When they are kept, as in a cache, V8
 * learns to put a literal's arrays in the old heap at once, where slices would be copied twice on their way there.
 */
function readLists(input: ByteReader, count: number, classes: ClassTable): unknown[] {
  const offsets = readOffsets(input, count);
  const [width, total] = [offsets[1], offsets[count]];
  const layout: Layout = input.byte();
  const areVectors = (layout === Layout.Float64 || layout === Layout.Int32) && width <= MAX_LITERAL_VECTOR;
  if (areVectors && offsets.every((offset, at) => offset === at * width)) {
    const block = layout === Layout.Int32 ? input.typed(Int32Array, total) : input.typed(Float64Array, total);
    const cells = Array.from(
      { length: width },
      (_, at) => `c0[${width} * i + ${at}]${layout === Layout.Int32 ? ' | 0' : ''}`,
    );
    return build(`[${cells}]`, count, [block]);
  }
  return build('c1.slice(c0[i], c0[i + 1])', count, [offsets, readAs(layout, input, total, classes)]);
}

export function readColumn(input: ByteReader, count: number, classes: ClassTable): unknown[] {
  return readAs(input.byte(), input, count, classes);
}

function readAs(layout: Layout, input: ByteReader, count: number, classes: ClassTable): unknown[] {
  const readNested = (): unknown[] => readColumn(input, count, classes);
  switch (layout) {
    case Layout.Mixed:
      return readValues(input, count, classes);
    case Layout.Int32:
      return build('c0[i] | 0', count, [input.typed(Int32Array, count)]);
    case Layout.Float64:
      return build('c0[i]', count, [input.typed(Float64Array, count)]);
    case Layout.Strings:
      return readStrings(input, count);
    case Layout.Tuples: {
      const columns = Array.from({ length: input.count() }, readNested);
      return build(`[${columns.map((_, at) => `c${at}[i]`)}]`, count, columns);
    }
    case Layout.Lists:
      return readLists(input, count, classes);
    case Layout.Objects: {
      const names = Array.from({ length: input.count() }, () => JSON.stringify(input.string()));
      return build(`{${names.map((name, at) => `${name}: c${at}[i]`)}}`, count, names.map(readNested));
    }
    case Layout.TypedArrays: {
      const type = TYPED_ARRAYS[input.byte()];
      const offsets = readOffsets(input, count);
      return build('c1.subarray(c0[i], c0[i + 1])', count, [offsets, input.block(type, offsets[count])]);
    }
    default:
      throw new Error(`stored data has an unknown layout ${layout}: it is damaged, or from a newer Kindling`);
  }
}
