import { constants, copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { JournalReader } from '../../driver/ports.ts';
import { linkOrCopy } from '../../storage/disk.ts';
import { PageFile } from './page-file.ts';
import type { RunFolder } from './run-folder.ts';

/**
 * No stage reads these. A saved part shares its bytes with the user's output, which a new link would mark as changed.
 * The runs that a run itself reuses are linked apart.
 */
const LEFT_OUT = /^(spill|reused|\..*|\w+-part-\d+)$/;

/** Gives a run its own links to the data of the run that it reuses, so that either can end or be cleaned. */
export function linkReusedRun(folder: RunFolder, reused: RunFolder): void {
  const target = folder.reusedFolder(reused.runId);
  linkTree(reused.pathOf('scratch'), target);
  linkTree(reused.reusedFolder(''), folder.reusedFolder(''));
  // A copy, since that run may be resumed and write more.
  if (reused.has('journal'))
    copyFileSync(reused.pathOf('journal'), join(target, 'journal'), constants.COPYFILE_FICLONE);
  else writeFileSync(join(target, 'journal'), '');
}

export function reusedJournal(folder: RunFolder, runId: string): JournalReader {
  return new PageFile(join(folder.reusedFolder(runId), 'journal'));
}

function linkTree(source: string, target: string): void {
  mkdirSync(target, { recursive: true });
  for (const entry of existsSync(source) ? readdirSync(source, { withFileTypes: true }) : []) {
    const [from, to] = [join(source, entry.name), join(target, entry.name)];
    if (LEFT_OUT.test(entry.name)) continue;
    if (entry.isDirectory()) linkTree(from, to);
    else linkOrCopy(from, to);
  }
}
