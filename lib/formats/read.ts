import { fetchAhead } from '../base/concurrency.ts';
import type { ReadOptions, ReadTarget, Split } from './format.ts';
import { InputFile } from './input/input-file.ts';
import { TextSource } from './input/text-source.ts';
import { readJson } from './json/read.ts';
import { readLibsvm } from './libsvm.ts';
import { readObjects } from './objects.ts';
import { readText } from './text.ts';
import { readBinary, readWholeText } from './whole-files.ts';

/** A task of many small files would otherwise spend its time waiting for each in turn. */
const FILES_AHEAD = 16;

export function openSplits(splits: readonly Split[], { storage }: ReadTarget): AsyncGenerator<[InputFile, Split]> {
  const open = async (split: Split): Promise<[InputFile, Split]> => [await InputFile.open(storage, split.file), split];
  return fetchAhead(splits, FILES_AHEAD, open);
}

/** Emits the records of a task's splits, in order. */
export async function readSplits(splits: readonly Split[], options: ReadOptions, target: ReadTarget): Promise<void> {
  if (options.format === 'parquet') return (await import('./parquet/read.ts')).readParquet(splits, options, target);
  for await (const [file, split] of openSplits(splits, target)) {
    if (options.format === 'binary') await readBinary(file, target);
    else if (options.format === 'object') await readObjects(file, target);
    else await readDecoded(await TextSource.open(file, split, options, target));
  }
}

async function readDecoded(source: TextSource): Promise<void> {
  if (!source.isSplittable && source.split.start > 0) return;
  switch (source.options.format) {
    case 'csv':
      return (await import('./csv/read.ts')).readCsv(source);
    case 'json':
      return readJson(source);
    case 'libsvm':
      return readLibsvm(source);
    case 'wholeText':
      return readWholeText(source);
    default:
      return readText(source);
  }
}
