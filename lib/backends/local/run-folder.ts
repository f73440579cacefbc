import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { threadId } from 'node:worker_threads';
import { messageOf, UsageError } from '../../base/errors.ts';
import type { Bundle } from '../../closures/bundle.ts';
import { isRunId, type RunRecord, requireKnownFormat } from '../../runs/record.ts';
import type { Meter } from '../../runs/usage.ts';
import { DiskStorage } from '../../storage/disk.ts';
import { RoutedStorage } from '../../storage/routed.ts';
import { Scratch } from '../../storage/scratch.ts';
import type { Storage } from '../../storage/storage.ts';

export function kindlingHome(): string {
  return resolve(process.env.KINDLING_HOME || '.kindling');
}

export function listRunIds(home: string): string[] {
  const runs = join(home, 'runs');
  return existsSync(runs)
    ? readdirSync(runs).filter((id) => isRunId(id) && existsSync(join(runs, id, 'run.json')))
    : [];
}

/** What only a run that may still go on, or be reused, needs. */
export const WORKING_FILES = ['bundle.json', 'journal', 'scratch'] as const;

type FileName =
  'run.json' | 'result.json' | 'events.jsonl' | (typeof WORKING_FILES)[number] | `${'claim' | 'cancel'}-${number}`;

/** Everything that a local run keeps. */
export class RunFolder {
  readonly path: string;

  constructor(
    readonly home: string,
    readonly runId: string,
  ) {
    this.path = join(home, 'runs', runId);
  }

  create(): void {
    try {
      if (mkdirSync(join(this.home, 'runs'), { recursive: true }))
        writeFileSync(join(this.home, 'runs', '.gitignore'), '*\n');
      mkdirSync(this.path);
    } catch (error) {
      throw new UsageError(
        `runs cannot be kept in ${this.home} (${messageOf(error)}); set KINDLING_HOME to a folder that you can write to`,
      );
    }
  }

  pathOf(name: FileName): string {
    return join(this.path, name);
  }

  read(name: FileName): string {
    return readFileSync(this.pathOf(name), 'utf8');
  }

  has(name: FileName): boolean {
    return existsSync(this.pathOf(name));
  }

  /** Whole or not at all. */
  write(name: FileName, text: string): void {
    const partial = `${this.pathOf(name)}.${process.pid}-${threadId}`;
    writeFileSync(partial, text);
    renameSync(partial, this.pathOf(name));
  }

  readRecord(): RunRecord {
    if (!isRunId(this.runId) || !this.has('run.json'))
      throw new UsageError(`there is no run ${this.runId} in ${this.home}; see run-job list, and check --on`);
    try {
      return requireKnownFormat(JSON.parse(this.read('run.json')));
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      throw new UsageError(`the record of run ${this.runId} is damaged; remove ${this.path}, and start the job again`);
    }
  }

  writeRecord(record: RunRecord): void {
    this.write('run.json', JSON.stringify(record));
  }

  readBundle(): Bundle {
    return JSON.parse(this.read('bundle.json'));
  }

  openScratch(meter: Meter): Scratch {
    const root = this.pathOf('scratch');
    const openS3 = async (): Promise<Storage> => (await import('../aws/services/s3.ts')).openS3({}, meter);
    return new Scratch(new RoutedStorage(new DiskStorage(root), openS3), root, this.runId, (other) =>
      this.reusedFolder(other),
    );
  }

  /** Where this run has its links to the scratch data of a run that it reuses. */
  reusedFolder(runId: string): string {
    return join(this.pathOf('scratch'), 'reused', runId);
  }
}
