import { Warnings, wordingOf } from '../../lib/base/warnings.ts';
import { plainCodec } from '../../lib/codec/codec.ts';
import { loadWriter } from '../../lib/formats/write.ts';

/** What the latest writing warned of. */
export const writeWarnings = [];

/** The bytes of one part, written in this process from these batches. */
export async function write(format, batches, options = {}) {
  const pass = async (passOptions) => {
    const chunks = [];
    const heard = new Warnings();
    const open = await loadWriter({ ...options, ...passOptions, format }, plainCodec, (warning) => heard.add(warning));
    const writer = open((bytes) => chunks.push(bytes));
    for (const batch of batches) writer.write(batch);
    const shape = writer.finish();
    writeWarnings.splice(0, Infinity, ...heard.list().map(wordingOf));
    return { shape, bytes: Buffer.concat(chunks) };
  };
  const { shape } = format === 'csv' || format === 'parquet' ? await pass({ isSurvey: true }) : {};
  return (await pass({ shape })).bytes;
}
