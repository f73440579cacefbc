import { gzipSync } from 'node:zlib';
import { describeChecks } from '../support/describe-checks.ts';
import { fileWith } from '../support/files.ts';
import { PAGES, pageOf } from './kept-strings.job.ts';

const padding = `${'x'.repeat(105)}\n`.repeat(599);
const text = Array.from({ length: PAGES }, (_, n) => `${pageOf(n)}\n${padding}`).join('');

// Compressed, so that one task reads it all.
await describeChecks(new URL('./kept-strings.job.ts', import.meta.url), () => [
  fileWith('pages.csv.gz', gzipSync(text)),
  '--memory',
  2,
]);
