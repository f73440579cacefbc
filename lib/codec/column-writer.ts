import { notInlined } from '../base/inlining.ts';
import { ByteWriter, type TypedArray, typedArrayCode } from './bytes.ts';
import { build, split } from './shape-loops.ts';
import { type ClassTable, Layout } from './tags.ts';
import { isRegularArray } from './value-encoder.ts';
import { writeValues } from './values.ts';

const MIN_RUN = 4;
const MAX_NESTING = 6;
const MAX_TUPLE = 4;
const MAX_ARGUMENTS = 8192;
const MAX_PROPERTIES = 256;
/** Keeps joined strings and flattened lists well under V8's limits. */
const MAX_JOINED_LENGTH = 2 ** 26;

type Column = readonly unknown[];

/** A value leads back to one that was taken apart into columns, and that a reader would rebuild as another object. */
class SplitCycle extends Error {}

/** Writes a run of values, as columns where they are alike. The reader must be told how many there are. */
export function writeColumn(out: ByteWriter, values: Column, classes: ClassTable): void {
  const start = out.length;
  try {
    writeWithin([], out, values, classes);
  } catch (error) {
    if (!(error instanceof SplitCycle)) throw error;
    out.length = start;
    writeMixed([], out, values, classes);
  }
}

/** `outer` are the columns that were taken apart on the way to `values`. */
function writeWithin(outer: readonly Column[], out: ByteWriter, values: Column, classes: ClassTable): void {
  if (values.length >= MIN_RUN && outer.length < MAX_NESTING) {
    const [first] = values;
    // Each turn of a cycle can multiply the columns' length, so a likely one is tried out before it is followed.
    if (typeof first === 'object' && outer.some((column) => column.includes(first)))
      writeMixed(outer, new ByteWriter(), [first], classes);
    const path = [...outer, values];
    const writeNested = notInlined((column: Column): void => writeWithin(path, out, column, classes));
    if (writeAlike(out, values, writeNested)) return;
  }
  writeMixed(outer, out, values, classes);
}

function writeMixed(outer: readonly Column[], out: ByteWriter, values: Column, classes: ClassTable): void {
  let owners: ReadonlySet<unknown> | undefined;
  out.byte(Layout.Mixed);
  writeValues(out, values, classes, (reached) => {
    owners ??= new Set(outer.flat());
    for (const object of reached) if (owners.has(object)) throw new SplitCycle();
  });
}

/** Each writer below returns false, having written nothing, when the values are not all of its kind. */
function writeAlike(out: ByteWriter, values: Column, writeNested: (column: Column) => void): boolean {
  const first = values[0];
  if (typeof first === 'number') return writeNumbers(out, values);
  if (typeof first === 'string') return writeStrings(out, values);
  if (typeof first !== 'object' || first === null) return false;
  const prototype: unknown = Object.getPrototypeOf(first);
  if (prototype === Array.prototype) return writeArrays(out, values as Column[], writeNested);
  if (prototype === Object.prototype) return writeObjects(out, values, writeNested);
  return typedArrayCode(prototype) >= 0 && writeTypedArrays(out, values as TypedArray[], prototype);
}

/** Here and below, a property is read before the prototype: V8 then knows the shape, and skips a slow call. */
function writeTypedArrays(out: ByteWriter, arrays: readonly TypedArray[], prototype: unknown): boolean {
  for (const array of arrays) {
    if (!ArrayBuffer.isView(array) || array.length === undefined || Object.getPrototypeOf(array) !== prototype)
      return false;
  }
  out.byte(Layout.TypedArrays);
  out.byte(typedArrayCode(prototype));
  writeLengths(out, arrays);
  out.rawEach(arrays);
  return true;
}

const MAX_KEPT_NUMBERS = 2 ** 20;
let floats = new Float64Array();
let integers = new Int32Array();

function writeNumbers(out: ByteWriter, values: Column): boolean {
  if (floats.length < values.length)
    [floats, integers] = [new Float64Array(values.length), new Int32Array(values.length)];
  const layout = copyNumbers(values, floats, integers);
  if (layout === Layout.Mixed) return false;
  out.byte(layout);
  out.raw((layout === Layout.Int32 ? integers : floats).subarray(0, values.length));
  if (floats.length > MAX_KEPT_NUMBERS) [floats, integers] = [new Float64Array(), new Int32Array()];
  return true;
}

/** Fills both blocks, and gives the narrowest layout that holds the values exactly. */
function copyNumbers(values: Column, asFloats: Float64Array, asIntegers: Int32Array): Layout {
  let layout = Layout.Int32;
  for (let i = 0; i < values.length; i++) {
    // `at`, because an index would box the numbers of an array that has them unboxed.
    const value = values.at(i);
    if (typeof value !== 'number') return Layout.Mixed;
    asFloats[i] = value;
    asIntegers[i] = value;
    if ((value | 0) !== value || Object.is(value, -0)) layout = Layout.Float64;
  }
  return layout;
}

function writeStrings(out: ByteWriter, values: Column): boolean {
  let total = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (typeof value !== 'string') return false;
    total += value.length;
  }
  if (total > MAX_JOINED_LENGTH) return false;
  out.byte(Layout.Strings);
  writeLengths(out, values as string[]);
  out.string(values.join(''));
  return true;
}

function writeArrays(out: ByteWriter, arrays: readonly Column[], writeNested: (column: Column) => void): boolean {
  const total = totalLength(arrays);
  if (total > MAX_JOINED_LENGTH) return false;
  const width = arrays[0].length;
  const areTuples = width <= MAX_TUPLE && haveLength(arrays, width);
  const items = concatenate(arrays);
  if (items.includes(undefined) && !isRegularArray(items)) return false;
  out.byte(areTuples ? Layout.Tuples : Layout.Lists);
  if (areTuples) {
    out.count(width);
    for (let place = 0; place < width; place++)
      writeNested(build(`c0[${width} * i + ${place}]`, arrays.length, [items]));
  } else {
    writeLengths(out, arrays);
    writeNested(items);
  }
  return true;
}

/** Infinite unless they are all plain arrays. */
function totalLength(arrays: readonly Column[]): number {
  let total = 0;
  for (let i = 0; i < arrays.length; i++) {
    const array = arrays[i];
    if (!Array.isArray(array)) return Infinity;
    total += array.length;
    if (Object.getPrototypeOf(array) !== Array.prototype || 'index' in array) return Infinity;
  }
  return total;
}

function haveLength(arrays: readonly Column[], length: number): boolean {
  for (let i = 0; i < arrays.length; i++) if (arrays[i].length !== length) return false;
  return true;
}

/** `concat` copies in bulk, keeps holes, and leaves the arrays' numbers unboxed, which indexing them here would not. */
function concatenate(arrays: readonly Column[]): unknown[] {
  if (arrays.length <= MAX_ARGUMENTS) return ([] as unknown[]).concat(...arrays);
  const parts = Array.from({ length: Math.ceil(arrays.length / MAX_ARGUMENTS) }, (_, at) =>
    arrays.slice(at * MAX_ARGUMENTS, (at + 1) * MAX_ARGUMENTS),
  );
  return concatenate(parts.map(concatenate));
}

function writeObjects(out: ByteWriter, values: Column, writeNested: (column: Column) => void): boolean {
  const names = Object.keys(values[0] as object);
  if (names.length > MAX_PROPERTIES || names.includes('__proto__')) return false;
  // Objects that are used as dictionaries would each have a loop compiled for nothing.
  const second = values[1];
  if (typeof second !== 'object' || second === null || Object.keys(second).some((name, at) => name !== names[at]))
    return false;
  const columns = split(values, names);
  if (!columns) return false;
  out.byte(Layout.Objects);
  out.count(names.length);
  for (const name of names) out.name(name);
  for (const column of columns) writeNested(column);
  return true;
}

let lengths = new Uint32Array();

function writeLengths(out: ByteWriter, values: readonly { readonly length: number }[]): void {
  if (lengths.length < values.length) lengths = new Uint32Array(values.length);
  let bits = 0;
  for (let i = 0; i < values.length; i++) {
    lengths[i] = values[i].length;
    bits |= lengths[i];
  }
  const areBytes = bits >>> 8 === 0;
  out.byte(areBytes ? 1 : 4);
  if (areBytes) out.narrowed(lengths.subarray(0, values.length));
  else out.raw(lengths.subarray(0, values.length));
  if (lengths.length > MAX_KEPT_NUMBERS) lengths = new Uint32Array();
}
