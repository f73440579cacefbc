import { perWorker } from 'kindling';
import { KERNELS_WASM } from './kernels-wasm.ts';

/** Loads kernels.wat. A caller copies its operands in and its results out without awaiting, so the memory is shared. */

type Kernel = (...bytes: number[]) => number;

type KernelName =
  | 'assign'
  | 'multiply'
  | 'addRows'
  | 'addOuterProducts'
  | 'addTargets'
  | 'skipGram'
  | 'addToHistogram'
  | 'machineMargin'
  | 'machineStep';

interface Exports extends Record<KernelName, Kernel> {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): void };
}

/** Node's types leave it out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { readonly exports: Exports };
};

export const CELL_BYTES = 8;
const PAGE_BYTES = 2 ** 16;
const MAX_BYTES = 2 ** 31;

export const kernels: () => Exports = perWorker(
  () => new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(KERNELS_WASM.join(''), 'base64'))).exports,
);

/** Arrays of these lengths in the kernels' memory, one after another. They hold whatever was there before. */
export function allocate(...lengths: readonly number[]): Float64Array[] {
  const { memory } = kernels();
  const bytes = CELL_BYTES * lengths.reduce((sum, length) => sum + length);
  if (bytes > MAX_BYTES) throw new RangeError('a task needs over 2 GiB of its model at once; use more partitions');
  if (bytes > memory.buffer.byteLength) memory.grow(Math.ceil((bytes - memory.buffer.byteLength) / PAGE_BYTES));
  const arrays: Float64Array[] = [];
  for (const length of lengths) arrays.push(new Float64Array(memory.buffer, endOf(arrays.at(-1)), length));
  return arrays;
}

export function endOf(array: ArrayBufferView | undefined): number {
  return array ? array.byteOffset + array.byteLength : 0;
}

export function asFloat32({ buffer, byteOffset, length }: Float64Array): Float32Array {
  return new Float32Array(buffer, byteOffset, 2 * length);
}

export function asInt32({ buffer, byteOffset, length }: Float64Array): Int32Array {
  return new Int32Array(buffer, byteOffset, 2 * length);
}

/** Kernels take rows whose length is a multiple of four. */
export function paddedWidth(width: number): number {
  return 4 * Math.ceil(width / 4);
}

/** Copies rows of `width` cells into `padded`, whose other cells become 0. */
export function padRows(rows: Float32Array, width: number, padded: Float32Array | Float64Array): void {
  const padding = paddedWidth(width) - width;
  padded.fill(0);
  for (let from = 0, to = 0; from < rows.length; to += padding) {
    for (const end = from + width; from < end; ) padded[to++] = rows[from++];
  }
}
