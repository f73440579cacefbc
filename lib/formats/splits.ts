import { mapConcurrently } from '../base/concurrency.ts';
import { sliceStart } from '../base/partitions.ts';
import type { Storage } from '../storage/storage.ts';
import { COMPRESSED_NAME } from './compression/compression.ts';
import type { Input, InputFormat, ReadOptions, Split } from './format.ts';
import { requireFiles } from './input/find.ts';
import { detectFormat } from './query/detect.ts';
import { findTable, type Table, type TableRequest } from './tables/inputs.ts';

export interface SplitRequest extends TableRequest {
  readonly minPartitions: number;
  readonly splitBytes: number;
  readonly maxSplitBytes?: number;
}

/** With the reader's options, all that decides what its tasks read. */
export interface ReadPlan {
  readonly tasks: Split[][];
  readonly format: InputFormat;
  readonly tableColumns?: ReadOptions['tableColumns'];
}

/** Opening a file takes about as long as reading this much of one. */
const OPENING_BYTES = 16 * 1024;
/** Past this many, tasks grow in size and not in number. So many run at once in an account with Lambda's usual quota. */
const MANY_TASKS = 960;
const QUERY_SPLIT_FACTOR = 8;
const LISTINGS_AT_ONCE = 16;

async function findInputs(storage: Storage, request: SplitRequest): Promise<Table> {
  const { paths, options, cwd } = request;
  if (['csv', 'json', 'parquet'].includes(options.format)) return findTable(storage, request);
  const files = await mapConcurrently(paths, LISTINGS_AT_ONCE, (path) => requireFiles(storage, path, cwd));
  return { inputs: files.flat().map((file) => ({ file })) };
}

export async function planSplits(storage: Storage, given: SplitRequest): Promise<ReadPlan> {
  const format = given.options.query?.detectsFormat ? await detectFormat(storage, given) : given.options.format;
  const request = { ...given, options: { ...given.options, format } };
  const { inputs, tableColumns } = await findInputs(storage, request);
  return { format, tableColumns, tasks: inputs.length > 0 ? divide(inputs, sized(storage, inputs, request)) : [[]] };
}

/** DuckDB is through a usual split of Parquet on disk in about the time that it takes to start. */
function sized(storage: Storage, inputs: readonly Input[], request: SplitRequest): SplitRequest {
  const { options, minPartitions, splitBytes } = request;
  if (!options.query || options.format !== 'parquet' || !inputs.every(({ file }) => storage.isOnDisk?.(file.path)))
    return request;
  const largeBytes = QUERY_SPLIT_FACTOR * splitBytes;
  const bytes = inputs.reduce((sum, { file }) => sum + file.size + OPENING_BYTES, 0);
  // With few tasks, a last round that leaves threads idle would show.
  const rounds = Math.ceil(bytes / largeBytes / minPartitions);
  return { ...request, splitBytes: largeBytes, minPartitions: rounds * minPartitions };
}

/** The splits of each task: the input's bytes, end to end, in equal shares. */
function divide(
  inputs: readonly Input[],
  { options, minPartitions, splitBytes, maxSplitBytes = splitBytes }: SplitRequest,
): Split[][] {
  const isWhole = ({ file: { path, size } }: Input): boolean =>
    size === 0 ||
    ['object', 'wholeText', 'binary'].includes(options.format) ||
    (options.format !== 'parquet' && COMPRESSED_NAME.test(path));
  const total = inputs.reduce((sum, { file }) => sum + file.size, 0);
  const work = total + (inputs.length - 1) * OPENING_BYTES;
  const usual = Math.min(MANY_TASKS, Math.ceil(work / splitBytes));
  const wanted = Math.max(minPartitions, usual, Math.ceil(work / maxSplitBytes));
  if (inputs.length <= wanted && inputs.every(isWhole))
    return inputs.map((input) => [{ ...input, start: 0, end: input.file.size }]);

  const tasks: Split[][] = Array.from({ length: wanted }, () => []);
  let [task, passed] = [0, 0];
  const moveTo = (position: number): void => {
    while (task < wanted - 1 && sliceStart(total, wanted, task + 1) <= position) task++;
  };
  for (const input of inputs) {
    const { file } = input;
    if (isWhole(input)) {
      moveTo(passed + file.size / 2);
      tasks[task].push({ ...input, start: 0, end: file.size });
    } else {
      for (let start = 0; start < file.size; ) {
        moveTo(passed + start);
        const end = Math.min(file.size, sliceStart(total, wanted, task + 1) - passed);
        tasks[task].push({ ...input, start, end });
        start = end;
      }
    }
    passed += file.size;
  }
  return tasks;
}
