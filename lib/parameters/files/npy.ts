import { asBuffer } from '../../codec/bytes.ts';
import type { CellType } from '../model/model.ts';
import type { Scalar } from '../model/values.ts';

/** NumPy's format for one array: a magic string, a version, a Python dictionary as text, and the elements. */

const MAGIC = '\x93NUMPY';
const ALIGNMENT = 64;
/** NumPy itself refuses a header of over 10,000 bytes. */
export const MAX_HEADER_BYTES: number = 16 * 1024;

export const DESCRIPTORS: Readonly<Record<CellType, string>> = {
  float64: '<f8',
  float32: '<f4',
  int32: '<i4',
  int64: '<i8',
};

type Getter = (view: DataView, at: number, isLittle: boolean) => Scalar;

function getHalf(view: DataView, at: number, isLittle: boolean): number {
  const bits = view.getUint16(at, isLittle);
  const [exponent, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return Number.NaN;
  return (bits >> 15 ? -1 : 1) * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
}

const GETTERS: Readonly<Record<string, Getter>> = {
  f8: (view, at, isLittle) => view.getFloat64(at, isLittle),
  f4: (view, at, isLittle) => view.getFloat32(at, isLittle),
  f2: getHalf,
  i8: (view, at, isLittle) => view.getBigInt64(at, isLittle),
  i4: (view, at, isLittle) => view.getInt32(at, isLittle),
  i2: (view, at, isLittle) => view.getInt16(at, isLittle),
  i1: (view, at) => view.getInt8(at),
  u8: (view, at, isLittle) => view.getBigUint64(at, isLittle),
  u4: (view, at, isLittle) => view.getUint32(at, isLittle),
  u2: (view, at, isLittle) => view.getUint16(at, isLittle),
  u1: (view, at) => view.getUint8(at),
  b1: (view, at) => view.getUint8(at),
};

export interface NpyHeader {
  readonly dimensions: readonly number[];
  readonly count: number;
  readonly isColumnMajor: boolean;
  readonly dataStart: number;
  readonly elementBytes: number;
  /** Returns a function that gives each of the elements in these bytes. */
  elementsOf(bytes: Uint8Array): (at: number) => Scalar;
}

export function tupleOf(dimensions: readonly number[]): string {
  return `(${dimensions.join(', ')}${dimensions.length === 1 ? ',' : ''})`;
}

export function writeHeader(descriptor: string, dimensions: readonly number[]): Uint8Array {
  const text = `{'descr': '${descriptor}', 'fortran_order': False, 'shape': ${tupleOf(dimensions)}, }`;
  const length = Math.ceil((11 + text.length) / ALIGNMENT) * ALIGNMENT - 10;
  const header = Buffer.from(`${MAGIC}\x01\0\0\0${text.padEnd(length - 1)}\n`, 'latin1');
  header.writeUInt16LE(length, 8);
  return header;
}

/** `head` is the start of a file of `size` bytes. An error's message goes on from the file's name. */
export function readHeader(head: Uint8Array, size: number): NpyHeader {
  const bytes = asBuffer(head);
  if (bytes.length < 12 || bytes.toString('latin1', 0, 6) !== MAGIC)
    throw new Error('it is not a .npy or .npz file; write it with numpy.save, or with a model’s save');
  const textStart = bytes[6] === 1 ? 10 : 12;
  const dataStart = textStart + bytes.readUIntLE(8, textStart - 8);
  const text = bytes.toString('latin1', textStart, Math.min(dataStart, MAX_HEADER_BYTES));
  const shape = /'shape':\s*\(([\d\s,L]*)\)/.exec(text);
  if (!shape) throw new Error('its header is damaged');
  const [, order, code] = /'descr':\s*'([<>|=])(\w\d*)/.exec(text) ?? [];
  if (!Object.hasOwn(GETTERS, code))
    throw new Error(
      `its elements are ${code ? `of type ${code}` : 'records'}, not real numbers; convert it with astype(float)`,
    );
  const dimensions = (shape[1].match(/\d+/g) ?? []).map(Number);
  const count = dimensions.reduce((product, length) => product * length, 1);
  const elementBytes = Number(code.slice(1));
  if (size < dataStart + count * elementBytes)
    throw new Error(`it ends before its ${count} elements do; copy it again`);
  const [get, isLittle] = [GETTERS[code], order !== '>'];
  return {
    dimensions,
    count,
    isColumnMajor: /'fortran_order':\s*True/.test(text),
    dataStart,
    elementBytes,
    elementsOf(data) {
      const view = new DataView(data.buffer, data.byteOffset, data.length);
      return (at) => get(view, at * elementBytes, isLittle);
    },
  };
}
