// Adds a sentence embedding to each row of a CSV file, and saves the rows as Parquet.
// run-job job.ts INPUT OUTPUT [COLUMN]
// Pass --env HF_ENDPOINT to get the model from a mirror of the Hugging Face Hub.
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { FeatureExtractionPipeline } from '@huggingface/transformers';
import { type Context, perWorker } from 'kindling';

const MODEL = 'Xenova/all-MiniLM-L6-v2';
const BATCH_ROWS = 32;

type Row = Record<string, string>;
type Embedded = Record<string, string | number[]>;

const extractor = perWorker(async (): Promise<FeatureExtractionPipeline> => {
  // Imported here, so that the driver does not load it.
  const { env, pipeline } = await import('@huggingface/transformers');
  // The only folder that a Lambda function may write to.
  env.cacheDir = join(tmpdir(), 'kindling-models');
  env.remoteHost = process.env.HF_ENDPOINT ?? 'https://huggingface.co/';
  // Each core has a task already, so the model gets one thread.
  return pipeline('feature-extraction', MODEL, { dtype: 'fp32', session_options: { intraOpNumThreads: 1 } });
});

function* inBatches<T>(items: Iterable<T>): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < BATCH_ROWS) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

export default async function (ctx: Context): Promise<void> {
  const [input, output, column = 'text'] = ctx.args;
  await ctx
    .csvFile(input, { columns: { [column]: 'string' } })
    .mapPartitions(async function* (rows: Iterable<Row>): AsyncGenerator<Embedded> {
      for (const batch of inBatches(rows)) {
        const texts = batch.map((row) => row[column]);
        const vectors = (await (await extractor())(texts, { pooling: 'mean', normalize: true })).tolist();
        yield* batch.map((row, at) => ({ ...row, embedding: vectors[at] }));
      }
    })
    .saveAsParquetFile(output, { schema: { embedding: 'list<float>' } });
}
