import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { unzipSync } from 'fflate';
import { folderWith } from './files.ts';

/** A new folder with what a release left in `/example`. A run resumes where it started, so its record is told of the move. */
export function unpack(archive) {
  const folder = folderWith(unzipSync(readFileSync(archive)));
  for (const name of readdirSync(folder, { recursive: true }).filter((path) => basename(path) === 'run.json')) {
    const record = join(folder, name);
    writeFileSync(record, readFileSync(record, 'utf8').replace('"/example"', JSON.stringify(folder)));
  }
  return folder;
}
