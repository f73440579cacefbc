import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { expect } from 'vitest';
import { folderWith, root } from './files.ts';
import { run } from './run.ts';

async function newOutput(on) {
  if (on === 'local') return join(folderWith(), 'out');
  const { deployed } = await import('./aws.ts');
  return `s3://${(await deployed()).stack.bucket}/outputs/${randomUUID()}`;
}

/** A run of `eventful.job.ts` that must succeed. */
export async function runEventful(on, args = [], env = {}) {
  const job = join(root, 'test/driver/eventful.job.ts');
  // Tests count its attempts, and on a busy machine a slow task would get a backup.
  const document = await run(on, job, [await newOutput(on), '--backups', 'off', ...args, '--seed', 7], { env });
  expect(document.status, document.error?.stack).toBe('succeeded');
  return document;
}

/** The answer with no faults, checked against what can be known without a run. */
export function checkFaultFree({ result, metrics }) {
  expect(metrics.attempts).toBe(metrics.tasks);
  expect(result.seen).toBe(3 * 4000);
  const rows = result.saved.map((line) => line.split(' ').map(Number));
  expect(rows.map(([, id]) => id).sort((a, b) => a - b)).toEqual(Array.from({ length: 4000 }, (_, id) => id));
  const firstPass = new Array(1200).fill(0);
  for (const [cell, , x] of rows) firstPass[cell] += x;
  for (const [cell, sum] of firstPass.entries()) expect(result.weights[cell]).toBeCloseTo(sum + sum / (1 + sum), 9);
  return result;
}
