import { mapConcurrently } from '../../base/concurrency.ts';
import { PermanentError, UsageError } from '../../base/errors.ts';
import { StageError } from '../../driver/rounds.ts';
import type { Session } from '../../driver/session.ts';
import type { RanStage } from '../../driver/stage-runner.ts';
import type { StageOptions } from '../../driver/stage-source.ts';
import type { PartContents, SavedPartition, WriteOptions } from '../../formats/format.ts';
import { findFiles, namesBelow } from '../../formats/input/find.ts';
import { firstShared, inspectOutput, partPath, SUCCESS } from '../../formats/output/folder.ts';
import { mergeShapes, NO_SHAPE } from '../../formats/output/shape.ts';
import type { ParquetSaveOptions } from '../../formats/public.ts';
import { successContents } from '../../formats/tables/saved.ts';
import { type Lineage, parentsFirst } from '../../plan/lineage.ts';
import { type Blob, blobSize } from '../../storage/scratch.ts';
import { type FileInfo, resolvePath } from '../../storage/storage.ts';
import type { ActionRun } from './actions.ts';
import { intactReceipt, recordReceipt, requireIntactParts } from './save-receipts.ts';
import { Placement, type Uploads } from './save-uploads.ts';

const REQUESTS_AT_ONCE = 32;
/** A driver that runs out of time hands over between steps, so no step may take long. */
const PARTS_PER_STEP = 256;
const BYTES_PER_STEP = 8 * 2 ** 30;

/** The paths that a job has made readers for, and the folders that it has saved. */
interface FileUse {
  readonly inputs: Set<string>;
  readonly outputs: Set<string>;
}

/** A file of the output, by its path from the folder. */
type Part = readonly [name: string, contents: PartContents];

interface WrittenParts {
  readonly parts: readonly Part[];
  /** Of the stages that wrote them. */
  readonly origins: readonly string[];
  readonly isReused: boolean;
}

interface Survey extends Uploads {
  /** Old parts that no new one replaces. */
  readonly stale: readonly string[];
  readonly stranger?: string;
}

const uses = new WeakMap<Session, FileUse>();

export function fileUseOf(session: Session): FileUse {
  if (!uses.has(session)) uses.set(session, { inputs: new Set(), outputs: new Set() });
  return uses.get(session) as FileUse;
}

/**
 * The driver's half of a save. Tasks leave their parts where no reader sees them, so the output is not touched until every
 * partition has a winner, and a late or repeated attempt can never reach it.
 */
export class Save {
  private readonly session: Session;
  private readonly folder: string;
  /** Also true for a folder that this run saved before it started over. */
  private readonly mayReplace: boolean;

  constructor(
    private readonly run: ActionRun,
    private readonly path: string,
    private readonly options: WriteOptions & Pick<ParquetSaveOptions, 'schema' | 'schemaFrom'>,
    private readonly overwrite: boolean,
  ) {
    this.session = run.scheduler.session;
    this.folder = resolvePath(path, this.session.settings.cwd);
    this.mayReplace = overwrite || this.session.journal.wasMarked(`a save to ${path}`);
  }

  async perform(): Promise<void> {
    const { session, folder, path } = this;
    const { journal } = session;
    if (journal.wasMarked(`a save to ${path}`)) fileUseOf(session).outputs.add(folder);
    const intact = await journal.step(`the check of output ${path}`, async () => {
      const receipt = await intactReceipt(session, folder);
      if (!receipt) await this.check();
      return receipt;
    });
    const placement = await Placement.open(session.scratch, folder);
    let written = await this.writeParts(placement, { reusableOrigins: intact?.origins ?? [] });
    if (!written.isReused) {
      if (intact) await journal.step(`the second check of output ${path}`, () => this.check());
      let found = await this.survey(placement, written.parts);
      if (found.isIncomplete) {
        // The first pass has counted the tasks' pushes and accumulators.
        written = await this.writeParts(placement, { reusableOrigins: [], isSilent: true });
        found = await this.survey(placement, written.parts);
      }
      const { stranger } = found;
      if (stranger !== undefined) {
        const text = `${path} also holds files that no save wrote, such as ${stranger}; they stay, and are read with the folder`;
        journal.emit({ kind: 'warning', text });
      }
      await this.publish(placement, written.parts, found);
    }
    await recordReceipt(session, folder, written.origins, written.parts);
    await journal.commit();
    fileUseOf(session).outputs.add(folder);
  }

  /** The folder is looked at again, since tasks take time. */
  private survey(placement: Placement, parts: readonly Part[]): Promise<Survey> {
    const contents = parts.map(([, each]) => each);
    return this.session.journal.step(`the old files of ${this.path}`, async () => {
      await requireIntactParts(this.session, contents);
      const [files, uploads] = await Promise.all([this.findStale(parts), placement.inspect(contents)]);
      return { ...files, ...uploads };
    });
  }

  private async check(): Promise<void> {
    const { scratch, settings } = this.session;
    const { parts } = await inspectOutput(scratch.storage, this.folder, this.path, this.mayReplace);
    if (parts.length === 0) return;
    // What this run saved itself may be replaced, unless the new output is computed from it.
    const { inputs, outputs } = fileUseOf(this.session);
    const sources = parentsFirst(this.run.root, (node) => node.parents).flatMap(({ definition }) =>
      definition.kind === 'files' ? definition.paths : [],
    );
    const find = (path: string): Promise<FileInfo[]> =>
      findFiles(scratch.storage, path, settings.cwd).catch((error: unknown) => {
        // A path that cannot be read is no input, and its own action reports it.
        if (error instanceof UsageError || error instanceof PermanentError) return [];
        throw error;
      });
    const read = await mapConcurrently(outputs.has(this.folder) ? sources : [...inputs], REQUESTS_AT_ONCE, find);
    const shared = firstShared(parts, read.flat());
    if (shared)
      throw new UsageError(
        `output ${this.path} holds ${shared.path}, which is an input of this job; save to another path`,
      );
  }

  /** `reusableOrigins` are the stages of another run whose output is still in the folder. */
  private async writeParts(placement: Placement, how: StageOptions): Promise<WrittenParts> {
    const { scheduler, call } = this.run;
    const stages: RanStage[] = [];
    const save = async (root: Lineage, options: WriteOptions): Promise<SavedPartition[]> => {
      const action = { kind: 'save', options, folder: options.isSurvey ? undefined : placement.taskFolder } as const;
      const stage = await scheduler.stage(call, root, action, how).catch(async (error: unknown) => {
        // A replay comes by here too, when the folder's uploads may be those of a later save.
        if (error instanceof StageError && !this.session.journal.isReplaying)
          await placement.abort((await placement.inspect([])).strays);
        throw error;
      });
      stages.push(stage);
      return scheduler.resultsOf(stage.outputs);
    };
    let { root } = this.run;
    let options = await this.withTypes();
    if (options.format === 'parquet' || (options.format === 'csv' && !options.columns)) {
      // Every part must have the same columns, and only all the records together can tell which.
      const surveyed = await save(root, { ...options, isSurvey: true });
      options = {
        ...options,
        shape: surveyed.reduce((shape, part) => mergeShapes(shape, part.shape ?? NO_SHAPE), NO_SHAPE),
      };
      root = {
        ...this.run.derive({ kind: 'stored', stored: surveyed.map(({ parts }) => [parts[0].contents as Blob]) }).root,
        parents: [],
      };
    }
    const parts = (await save(root, options)).flatMap((saved, partition) =>
      saved.parts.map(({ folder, contents }): Part => [partPath(folder, partition, options), contents]),
    );
    return { parts, origins: stages.map(({ origin }) => origin), isReused: stages.every(({ isReused }) => isReused) };
  }

  /** Tasks are given the types themselves, so a stage is known by them and not by the files that lent them. */
  private async withTypes(): Promise<WriteOptions> {
    const { schema, schemaFrom, ...options } = this.options;
    if (!schema && !schemaFrom) return options;
    const { journal, scratch, settings } = this.session;
    const types = await journal.step(`the column types of ${this.path}`, async () => {
      const { givenTypes } = await import('../../formats/parquet/given-types.ts');
      return givenTypes(scratch.storage, settings.cwd, { schema, schemaFrom });
    });
    return { ...options, types };
  }

  private async findStale(written: readonly Part[]): Promise<{ stale: string[]; stranger?: string }> {
    const { parts, stranger } = await inspectOutput(
      this.session.scratch.storage,
      this.folder,
      this.path,
      this.mayReplace,
    );
    const replaced = new Set(written.map(([name]) => name));
    const paths = parts.map(({ path }) => path);
    return { stale: paths.filter((path) => !replaced.has(namesBelow(this.folder, path).join('/'))), stranger };
  }

  /**
   * All that these steps do is settled by the commit before them, and none is needed between them. So a driver that
   * repeats them, even one that has been superseded, goes through to `_SUCCESS` and leaves the same files.
   */
  private async publish(placement: Placement, parts: readonly Part[], { stale, strays }: Survey): Promise<void> {
    const { journal, scratch } = this.session;
    const { storage } = scratch;
    const success = `${this.folder}/${SUCCESS}`;
    await journal.mark(`a save to ${this.path}`);
    await journal.effect(`the start of saving ${this.path}`, () => storage.delete(this.overwrite ? [success] : []));
    for (const some of inSteps(parts)) {
      await journal.step(`publishing ${this.path} from ${some[0][0]}`, async () => {
        await mapConcurrently(some, REQUESTS_AT_ONCE, (part) => placement.place(...part));
      });
    }
    await journal.step(`the end of saving ${this.path}`, async () => {
      await Promise.all([storage.delete(stale), placement.abort(strays)]);
      await storage.write(success, successContents(this.options));
    });
  }
}

function inSteps(parts: readonly Part[]): Part[][] {
  const steps: Part[][] = [];
  let bytes = Infinity;
  for (const part of parts) {
    if (bytes >= BYTES_PER_STEP || steps[steps.length - 1].length === PARTS_PER_STEP) {
      steps.push([]);
      bytes = 0;
    }
    steps[steps.length - 1].push(part);
    bytes += 'uploadId' in part[1] ? 0 : blobSize(part[1]);
  }
  return steps;
}
