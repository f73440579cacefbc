import { basename } from 'node:path';
import { mapConcurrently } from '../../base/concurrency.ts';
import type { PartContents } from '../../formats/format.ts';
import { isPartName } from '../../formats/output/folder.ts';
import { DamagedData, type Scratch } from '../../storage/scratch.ts';
import type { Staging, UnfinishedUpload } from '../../storage/storage.ts';

const ABORTS_AT_ONCE = 32;

export interface Uploads {
  /** A winner's upload is gone: its stage failed before a resume, or the bucket's rules have aborted it. */
  readonly isIncomplete: boolean;
  /** Of attempts that did not win. */
  readonly strays: readonly UnfinishedUpload[];
}

/** How parts reach an output's folder, and what becomes of the uploads that must not. */
export class Placement {
  private constructor(
    private readonly scratch: Scratch,
    private readonly folder: string,
    private readonly staging: Staging | undefined,
  ) {}

  static async open(scratch: Scratch, folder: string): Promise<Placement> {
    return new Placement(scratch, folder, await scratch.storage.stagingAt?.(folder));
  }

  /** Where tasks send their parts, unless that is scratch storage. */
  get taskFolder(): string | undefined {
    return this.staging && this.folder;
  }

  async inspect(winners: readonly PartContents[]): Promise<Uploads> {
    const unfinished = await this.staging?.unfinished(this.folder);
    const wanted = new Set(winners.flatMap((part) => ('uploadId' in part ? part.uploadId : [])));
    const strays = unfinished?.filter(({ path, uploadId }) => !wanted.delete(uploadId) && isPartName(basename(path)));
    return { isIncomplete: unfinished !== undefined && wanted.size > 0, strays: strays ?? [] };
  }

  /** Safe to repeat. */
  async place(name: string, part: PartContents): Promise<void> {
    const { scratch, staging } = this;
    const path = `${this.folder}/${name}`;
    if (part instanceof Uint8Array) await scratch.storage.write(path, part);
    else if (!('uploadId' in part)) await scratch.storage.copy(path, scratch.locate(part.key), part.end);
    else if (!(await staging?.complete(path, part))) throw new DamagedData(part.uploadId, path);
  }

  async abort(uploads: readonly UnfinishedUpload[]): Promise<void> {
    await mapConcurrently(uploads, ABORTS_AT_ONCE, async (upload) => this.staging?.abort(upload));
  }
}
