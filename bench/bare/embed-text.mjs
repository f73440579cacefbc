// node embed-text.mjs INPUT OUTPUT: examples/embed-text as one plain script, whose model has every core.
// It takes a CSV file of `id,text` without quotes, and writes the vectors end to end as float32.
import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { env, pipeline } from '@huggingface/transformers';

const [input, output] = process.argv.slice(2);
env.cacheDir = join(tmpdir(), 'kindling-models');
env.remoteHost = process.env.HF_ENDPOINT ?? env.remoteHost;
const extract = await pipeline('feature-extraction', 'Xenova/all-MiniLM-L6-v2', { dtype: 'fp32' });
const lines = readFileSync(input, 'utf8').trimEnd().split('\n').slice(1);
const texts = lines.map((line) => line.slice(line.indexOf(',') + 1));
const file = openSync(output, 'w');
for (let at = 0; at < texts.length; at += 32)
  writeSync(file, (await extract(texts.slice(at, at + 32), { pooling: 'mean', normalize: true })).data);
closeSync(file);
