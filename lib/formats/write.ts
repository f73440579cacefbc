import type { Warn } from '../base/warnings.ts';
import type { Codec } from '../codec/codec.ts';
import { csvWriter } from './csv/write.ts';
import type { Append, PartWriter, WriteOptions } from './format.ts';
import { objectWriter } from './objects.ts';
import { NO_SHAPE, widen } from './output/shape.ts';
import { lineWriter, toJson, toText } from './output/text.ts';

/** Gives a function that opens the writer of one part, which hands its bytes to `append`. */
export async function loadWriter(
  options: WriteOptions,
  codec: Codec,
  warn: Warn,
): Promise<(append: Append) => PartWriter> {
  if (options.isSurvey) return (append) => surveyor(options, codec, append);
  if (options.format === 'parquet') {
    const { parquetWriter } = await import('./parquet/write.ts');
    return (append) => parquetWriter(options, append, warn);
  }
  if (options.compression !== 'gzip') return (append) => plainWriter(options, codec, append, warn);
  const { GzipWriter } = await import('./output/gzip.ts');
  return (append) => {
    const gzip = new GzipWriter(append);
    const writer = plainWriter(options, codec, (bytes) => gzip.append(bytes), warn);
    return {
      write: writer.write,
      finish() {
        writer.finish();
        gzip.finish();
        return undefined;
      },
    };
  };
}

function plainWriter(options: WriteOptions, codec: Codec, append: Append, warn: Warn): PartWriter {
  if (options.format === 'object') return objectWriter(codec, append);
  if (options.format === 'csv') return csvWriter(options, append, warn);
  return lineWriter(append, options.format === 'json' ? toJson : toText);
}

function surveyor({ format, types, partitionBy = [] }: WriteOptions, codec: Codec, append: Append): PartWriter {
  // CSV needs only the names of the columns.
  const levels = format === 'csv' ? 1 : Infinity;
  const typed = new Set([...(types?.keys() ?? []), ...partitionBy]);
  let shape = NO_SHAPE;
  return {
    write(batch) {
      for (const record of batch) shape = widen(shape, record, levels, 0, typed.size > 0 ? typed : undefined);
      append(codec.encodeFrame(batch));
    },
    finish: () => shape,
  };
}
