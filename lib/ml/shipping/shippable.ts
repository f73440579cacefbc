import type { BigMatrix, Context } from 'kindling';
import type { Input } from '../data/shape.ts';
import type { Encoder } from '../encoder/encoder.ts';
import { describe, requireOptions } from '../options.ts';
import { KINDS, type KindName, predictorFrom } from './kinds.ts';
import { type Arrays, encodeModel, type Header, type Slices } from './model-file.ts';

export interface ShipOptions {
  /** The encoder that made the training features. The predictor then takes raw records. */
  readonly encoder?: Encoder;
}

/** What every model can do. */
export interface Shippable<P> {
  /** Writes one file, local or `s3://`, for `loadModel`. It replaces any that is there. */
  save(path: string, options?: ShipOptions): Promise<void>;
  /** What `loadModel` would give for the saved file. The driver holds all of it. */
  predictor(options?: ShipOptions): Promise<P>;
}

/** The driver reads about this many cells of a stored model at a time. */
const SLICE_CELLS = 2 ** 20;

function headerOf(caller: string, kind: KindName, fields: object, options: ShipOptions): Header {
  requireOptions(caller, options, ['encoder']);
  const { encoder } = options;
  if (encoder === undefined) return { kind, fields };
  if (!KINDS[kind].takesFeatures) throw new TypeError(`${caller}: ${kind} takes no features; leave encoder out`);
  if (typeof encoder?.toJSON !== 'function' || typeof encoder.encode !== 'function') {
    throw new TypeError(`${caller}: encoder must be what fitEncoder resolved to, not ${describe(encoder)}`);
  }
  const { input } = fields as { input: Input };
  if (input.isDense ? input.size !== encoder.size : input.size > encoder.size) {
    throw new RangeError(
      `${caller}: the model has ${input.size} features, and the encoder makes ${encoder.size}; pass the encoder that made its training set`,
    );
  }
  return { kind, fields, encoder: encoder.toJSON() };
}

/** `fields` and `slices` are what the predictor of that kind takes. */
export function shippable<P>(ctx: Context, kind: KindName, fields: object, slices: () => Slices): Shippable<P> {
  return {
    save: async (path, options = {}) =>
      ctx.saveFile(path, encodeModel(headerOf('save', kind, fields, options), slices())),
    // By way of the file's bytes, so that a job cannot predict otherwise than a server does.
    predictor: async (options = {}) => {
      const chunks: Uint8Array[] = [];
      for await (const chunk of encodeModel(headerOf('predictor', kind, fields, options), slices())) chunks.push(chunk);
      return predictorFrom(Buffer.concat(chunks)) as P;
    },
  };
}

export function rowRange(start: number, end: number): Int32Array {
  return new Int32Array(end - start).map((_, at) => start + at);
}

/** The row numbers of a matrix, in runs that the driver can hold. */
export function* rowRuns({ rows, cols }: { readonly rows: number; readonly cols: number }): Generator<Int32Array> {
  const step = Math.ceil(SLICE_CELLS / cols);
  for (let start = 0; start < rows; start += step) yield rowRange(start, Math.min(rows, start + step));
}

/** A stored matrix as one array, row after row. */
export async function* rowSlices(name: string, matrix: BigMatrix<'float32' | 'int32'>): AsyncGenerator<Arrays> {
  for (const rows of rowRuns(matrix)) yield { [name]: await matrix.pullRows(rows) };
}
