import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { isMainThread, type MessagePort, parentPort, Worker, workerData } from 'node:worker_threads';

const THREADS = 2;
const BLOCK_BYTES = 2 ** 16;

/** A workload with no engine under it: no stored cache, journal, retries or checks. It shows what Node itself costs. */
export interface BareProgram<Row, Model> {
  /** Takes whole lines. */
  parse(bytes: Buffer): Row[];
  pass(rows: readonly Row[], model: Model): Float64Array;
  /** `sum` adds up a pass over every thread's rows. */
  drive(count: number, first: Row[], sum: (model: Model) => Promise<Float64Array>): Promise<number>;
}

interface Share {
  readonly path: string;
  readonly thread: number;
}

/** The lines that start in one thread's share of the file. Each must be shorter than a block. */
function* blocksOf({ path, thread }: Share): Generator<Buffer> {
  const file = openSync(path, 'r');
  const { size } = fstatSync(file);
  const buffer = Buffer.alloc(BLOCK_BYTES);
  const read = (from: number, to: number): Buffer =>
    buffer.subarray(0, readSync(file, buffer, 0, Math.min(BLOCK_BYTES, to - from), from));
  const [start, end] = [thread, thread + 1].map((edge) => {
    const near = Math.floor((edge * size) / THREADS);
    return near === 0 ? 0 : near + read(near - 1, size).indexOf('\n');
  });
  for (let at = start; at < end; ) {
    const bytes = read(at, end);
    const length = bytes.lastIndexOf('\n') + 1;
    if (length === 0) throw new Error(`${path} has a line that is too long, or that does not end`);
    at += length;
    yield bytes.subarray(0, length);
  }
  closeSync(file);
}

function serve<Row, Model>({ parse, pass }: BareProgram<Row, Model>, port: MessagePort): void {
  const rows: Row[] = [];
  for (const bytes of blocksOf(workerData as Share)) rows.push(...parse(bytes));
  port.on('message', (model: Model) => port.postMessage(pass(rows, model)));
  port.postMessage({ count: rows.length, first: rows.slice(0, 10) });
}

async function lead<Row, Model>({ drive }: BareProgram<Row, Model>): Promise<void> {
  const [, script, path] = process.argv;
  const workers = Array.from({ length: THREADS }, (_, thread) => new Worker(script, { workerData: { path, thread } }));
  const replies = <T>(): Promise<T[]> => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
  const loaded = await replies<{ count: number; first: Row[] }>();
  const count = loaded.reduce((total, each) => total + each.count, 0);
  const answer = await drive(count, loaded[0].first, async (model) => {
    for (const worker of workers) worker.postMessage(model);
    return (await replies<Float64Array>()).reduce((a, b) => a.map((cell, at) => cell + b[at]));
  });
  process.stdout.write(JSON.stringify({ answer: [answer] }), () => process.exit());
}

export function runBare<Row, Model>(program: BareProgram<Row, Model>): void {
  if (isMainThread) lead(program);
  else serve(program, parentPort as MessagePort);
}
