import { deepStrictEqual } from 'node:assert';
import { Warnings, wordingOf } from '../../lib/base/warnings.ts';
import { plainCodec } from '../../lib/codec/codec.ts';
import { readSplits } from '../../lib/formats/read.ts';
import { planSplits } from '../../lib/formats/splits.ts';
import { DiskStorage } from '../../lib/storage/disk.ts';

/** What the latest reading warned of, as the user would see it. */
export const warnings = [];

/** Runs a reader in this process, on bytes in memory, with the file cut into splits at `cuts`. */
export async function readCut(contents, options, cuts = [], path = '/data/input', input = {}) {
  const bytes = Buffer.from(contents);
  const file = { path, size: bytes.length, version: '1' };
  const outcome = { records: [], skipped: 0, ranges: [], counts: [], rangesAtBatch: [], largestBatch: 0 };
  const heard = new Warnings();
  const target = {
    codec: plainCodec,
    storage: {
      async read(_, range) {
        outcome.ranges.push(range);
        return bytes.subarray(range.start, range.end);
      },
    },
    emit(batch) {
      outcome.rangesAtBatch.push(outcome.ranges.length);
      outcome.largestBatch = Math.max(outcome.largestBatch, batch.length);
      outcome.records.push(...batch);
    },
    warn: (warning) => heard.add(warning),
  };
  const edges = [0, ...cuts, bytes.length];
  for (let at = 1; at < edges.length; at++) {
    const before = outcome.records.length;
    await readSplits([{ ...input, file, start: edges[at - 1], end: edges[at] }], options, target);
    outcome.counts.push(outcome.records.length - before);
  }
  outcome.skipped = heard.list().find(({ topic }) => topic === 'malformed')?.tally.count ?? 0;
  warnings.splice(0, Infinity, ...heard.list().map(wordingOf));
  return { ...outcome, warnings: [...warnings] };
}

export async function read(format, contents, options = {}, path = undefined) {
  return (await readCut(contents, { ...options, format }, [], path)).records;
}

/** The places that cut `size` bytes into splits of `length`. */
export function every(length, size) {
  return Array.from({ length: Math.max(0, Math.ceil(size / length) - 1) }, (_, at) => (at + 1) * length);
}

export const latin1 = (text) => Buffer.from(text, 'latin1');
export const utf16le = (text) => Buffer.from(text, 'utf16le');
export const utf16be = (text) => utf16le(text).swap16();

/** Reads in one split, and checks that splits of every size give the same records and warnings. */
export async function readAtEverySize(contents, options) {
  const size = Buffer.byteLength(contents);
  const outcomeAt = async (length) => {
    const { records, skipped, warnings } = await readCut(contents, options, every(length, size));
    return { records, skipped, warnings };
  };
  const whole = await outcomeAt(size + 1);
  for (let length = 1; length < size; length++)
    deepStrictEqual({ length, ...(await outcomeAt(length)) }, { length, ...whole });
  return whole;
}

/** Plans and reads files under `cwd` in this process, in several tasks. `listed` gets the folders that are listed. */
export async function readFolder(cwd, paths, { partitionFilter, ...options }, listed = []) {
  const storage = new DiskStorage();
  const list = storage.list.bind(storage);
  storage.list = (folder, hints) => listed.push(folder.slice(cwd.length + 1)) && list(folder, hints);
  const request = { paths: [paths].flat(), cwd, options, partitionFilter, minPartitions: 3, splitBytes: 2 ** 26 };
  const { tasks, tableColumns } = await planSplits(storage, request);
  const [records, heard] = [[], new Warnings()];
  const target = {
    storage,
    codec: plainCodec,
    emit: (batch) => records.push(...batch),
    warn: (each) => heard.add(each),
  };
  for (const splits of tasks) await readSplits(splits, { ...options, tableColumns }, target);
  return { records, warnings: heard.list().map(wordingOf) };
}
