import { sizingFor } from '../../lib/backends/aws/client/stack.ts';
import { partBytesFor } from '../../lib/backends/aws/services/s3-uploads.ts';
import { rangeBytesFor } from '../../lib/storage/storage.ts';
import { excerptsOf } from '../../lib/worker/key-sample.ts';
import { Model } from './model.ts';

/** The jobs that the model knows, on the stock stack in an account with Lambda's usual concurrency. */

const STOCK = { unreservedConcurrency: 1000, taskMiB: 2048, driveMiB: 2048, timeoutSeconds: 900 };

/** Assumed, in bytes of input a millisecond on a function's core. */
const CPU = { sampling: 270_000, partitioning: 90_000, sorting: 54_000, parsing: 50_000, gradient: 500_000 };
const NOTHING = { reads: 0, bytesIn: 0, writes: 0, bytesOut: 0 };

export interface Setting {
  readonly parallelism: number;
  readonly architecture?: string;
}

function modelFor({ parallelism, architecture }: Setting): Model {
  return new Model(sizingFor('aws', { ...STOCK, architecture }, { parallelism }));
}

/** `examples/sort.ts`. The shuffle is taken to be as large as the text. */
export async function sort(bytes: number, setting: Setting): Promise<Model> {
  const model = modelFor(setting);
  const { tasks, ...reading } = await model.input(bytes);
  const { bytesIn } = reading;
  const sampling = await model.input(bytes, excerptsOf);
  model.stage('sample', tasks, { ...NOTHING, ...sampling, writes: 1, streamingMs: sampling.bytesIn / CPU.sampling });
  model.drive(tasks, 1);
  // A map task reads the bounds as well.
  const mapping = { bytesIn, reads: reading.reads + 1, streamingMs: bytesIn / CPU.partitioning };
  model.stage('map', tasks, { ...mapping, ...model.storing(bytesIn) });
  const reducing = await model.shuffle(tasks, tasks, bytes);
  const uploading = { bytesOut: bytesIn, writes: 1 + Math.ceil(bytesIn / partBytesFor(bytesIn)) };
  model.stage('sort and save', tasks, { ...reducing, ...uploading, finalMs: bytesIn / CPU.sorting });
  model.drive(0, tasks + Math.ceil(tasks / 1000));
  return model;
}

/** Gradient descent with 100 weights over cached rows, which are taken to be as large as their text. */
export async function passes(bytes: number, count: number, isPinned: boolean, setting: Setting): Promise<Model> {
  const model = modelFor(setting);
  const { tasks, ...reading } = await model.input(bytes);
  const { bytesIn } = reading;
  model.stage('parse and cache', tasks, { ...reading, ...model.storing(bytesIn), streamingMs: bytesIn / CPU.parsing });
  const fetching = isPinned ? {} : { bytesIn, reads: Math.ceil(bytesIn / rangeBytesFor(bytesIn)) };
  // Each task also reads the plan, which says where every cached partition is.
  const pass = {
    ...NOTHING,
    ...fetching,
    reads: (fetching.reads ?? 0) + 1,
    dynamoReads: 1,
    finalMs: bytesIn / CPU.gradient,
  };
  for (let done = 0; done < count; done++) model.stage('pass', tasks, pass);
  return model;
}

/** The job of `shuffleJob`: every map task has some bytes for every reducer. */
export async function shuffle(maps: number, reducers: number, pairBytes: number, setting: Setting): Promise<Model> {
  const model = modelFor(setting);
  model.stage('map', maps, { ...NOTHING, ...model.storing(reducers * pairBytes) });
  model.stage('count', reducers, { ...NOTHING, ...(await model.shuffle(maps, reducers, maps * reducers * pairBytes)) });
  return model;
}

/** The body of a job that gives `maps * reducers`. A pair takes about `PAIR_BYTES` in the shuffle. */
export function shuffleJob(maps: number, reducers: number): string {
  return `const pairs = ctx.range(0, ${maps}, 1, ${maps}).flatMap(() => Array.from({ length: ${reducers} }, (_, key) => [key, 'x'.repeat(80)]));
    return pairs.partitionBy(${reducers}, (key) => key).count();`;
}

export const PAIR_BYTES = 100;
