import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { dot } from '../../lib/api/vectors.ts';
import { cacheFolder } from '../../lib/base/installation.ts';
import { readFolder } from '../formats/reading.ts';
import { exampleFolder } from '../support/examples.ts';
import { folderWith, root } from '../support/files.ts';
import { backends, resultOf } from '../support/run.ts';

const WIDTH = 384;
const TEXTS = ['A dog barks at the postman', 'The puppy growls at a mail carrier', 'Interest rates rose again'];
const rows = Array.from({ length: 70 }, (_, id) => ({
  id: `${id}`,
  text: TEXTS[id] ?? `parcel ${id} ${'was late '.repeat(id % 5)}again`,
}));
const downloads = cacheFolder('hub');
const modelFile = (path) => join(downloads, 'kindling-models', path.replace('/resolve/main/', '/'));
/** Stands in for the Hub, so that every worker downloads the model and only the first run of this test needs a network. */
const hub = createServer(({ url }, response) => {
  const bytes = existsSync(modelFile(url)) ? readFileSync(modelFile(url)) : undefined;
  response.writeHead(bytes ? 200 : 404, { 'content-length': bytes?.length ?? 0 }).end(bytes);
});
let cwd = '';
let plain: Float32Array | undefined;

beforeAll(async () => {
  cwd = exampleFolder('embed-text', {
    'plain.mjs': readFileSync(join(root, 'bench/bare/embed-text.mjs')),
    'texts.csv': `id,text\n${rows.map(({ id, text }) => `${id},${text}\n`).join('')}`,
  });
  await once(hub.listen(0, '127.0.0.1'), 'listening');
  mkdirSync(downloads, { recursive: true });
  const env = { ...process.env, TMPDIR: downloads };
  const { status, stderr } = spawnSync(process.execPath, ['plain.mjs', 'texts.csv', 'vectors'], { cwd, env });
  if (status === 0) plain = new Float32Array(Uint8Array.from(readFileSync(join(cwd, 'vectors'))).buffer);
  else expect(stderr.toString()).toMatch(/fetch failed|access to file|locate file|error occurred while trying to load/);
});
afterAll(() => void hub.close());

test.for(backends)("the embeddings on %s are a plain script's", async (on, { skip }) => {
  skip(!plain, 'needs the model Xenova/all-MiniLM-L6-v2 (90 MB): let it reach huggingface.co, or set HF_ENDPOINT');
  const env = { HF_ENDPOINT: `http://127.0.0.1:${hub.address().port}/`, TMPDIR: folderWith() };
  await resultOf(on, 'job.ts', ['texts.csv', on, '--parallelism', 2, '--env', 'HF_ENDPOINT'], { cwd, env });
  const { records } = await readFolder(cwd, on, { format: 'parquet' });
  expect(records.map(({ id, text }) => ({ id, text }))).toEqual(rows);
  const vectors = records.map(({ embedding }) => embedding);
  for (const [at, vector] of vectors.entries())
    expect(dot(vector, Array.from(plain.subarray(at * WIDTH, (at + 1) * WIDTH)))).toBeCloseTo(1, 4);
  expect(dot(vectors[0], vectors[1])).toBeGreaterThan(dot(vectors[0], vectors[2]) + 0.3);
});
