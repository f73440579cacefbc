import type { Script } from '../../../closures/bundle.ts';
import { asBuffer } from '../../../codec/bytes.ts';
import type { Environment } from '../../../runs/environment.ts';
import type { RunRecord } from '../../../runs/record.ts';
import { Meter } from '../../../runs/usage.ts';
import type { ShellInput } from '../../../shell/input.ts';
import { RoutedStorage } from '../../../storage/routed.ts';
import { Scratch } from '../../../storage/scratch.ts';
import type { Storage } from '../../../storage/storage.ts';
import { dataFolder, runFolder, scratchFolder } from '../layout.ts';
import type { PackageTree } from '../packages/tree.ts';
import { Table } from './dynamo.ts';
import { JournalTable } from './journal-table.ts';
import { LiveEvents } from './live-events.ts';
import type { Connection } from './requests.ts';
import { RoundStore } from './round-store.ts';
import { RunRecords } from './run-records.ts';
import { openS3 } from './s3.ts';
import { localChanges, type Upload, UploadedFiles } from './uploaded-files.ts';

/** All that a function needs to join a run, in one object. */
export interface RunCode {
  readonly run: Pick<RunRecord, 'runId' | 'startedAtMs' | 'settings'>;
  readonly script: Script;
  readonly uploads: readonly Upload[];
  /** Those that the script does not bundle. */
  readonly packages?: PackageTree;
  /** The values of `--env`. They are stored here and nowhere else. */
  readonly env: Environment;
}

export const SIDES = ['driver', 'worker'] as const;
type Side = (typeof SIDES)[number];

/** A stack's bucket and table, as the CLI and the functions use them. */
export class Services {
  readonly meter: Meter = new Meter();
  readonly s3: Storage;
  readonly table: Table;
  readonly records: RunRecords;

  constructor(
    connection: Connection,
    readonly bucket: string,
    tableName: string,
  ) {
    this.s3 = openS3(connection, this.meter);
    this.table = new Table(connection, tableName, this.meter);
    this.records = new RunRecords(this.table);
  }

  static inLambda(env: NodeJS.ProcessEnv): Services {
    const { KINDLING_BUCKET: bucket, KINDLING_TABLE: table } = env;
    if (!bucket || !table)
      throw new Error(
        'KINDLING_BUCKET and KINDLING_TABLE are not set; deploy this function with the Kindling construct',
      );
    return new Services({}, bucket, table);
  }

  journal(runId: string): JournalTable {
    return new JournalTable(this.table, this.s3, this.bucket, runId);
  }

  live(runId: string): LiveEvents {
    return new LiveEvents(this.table, this.s3, this.bucket, runId);
  }

  rounds(runId: string): RoundStore {
    return new RoundStore(this.s3, this.bucket, runId);
  }

  scratch({ run, uploads }: RunCode): Scratch {
    return new Scratch(
      new RoutedStorage(
        new UploadedFiles(uploads, this.s3, localChanges(runFolder(this.bucket, run.runId))),
        async () => this.s3,
      ),
      dataFolder(this.bucket, run.runId),
      run.runId,
      (other) => dataFolder(this.bucket, other),
    );
  }

  writeCode(side: Side, runCode: RunCode): Promise<void> {
    return this.s3.write(this.codePath(side, runCode.run.runId), Buffer.from(JSON.stringify(runCode)));
  }

  async readCode(side: Side, runId: string): Promise<RunCode> {
    return JSON.parse(asBuffer(await this.s3.read(this.codePath(side, runId))).toString());
  }

  writeShellInput(runId: string, input: ShellInput): Promise<void> {
    return this.s3.write(this.inputPath(runId, input.number), Buffer.from(JSON.stringify(input)));
  }

  async readShellInput(runId: string, number: number): Promise<ShellInput> {
    return JSON.parse(asBuffer(await this.s3.read(this.inputPath(runId, number))).toString());
  }

  private inputPath(runId: string, number: number): string {
    return `${scratchFolder(this.bucket, runId)}/line-${number}.json`;
  }

  private codePath(side: Side, runId: string): string {
    return `${scratchFolder(this.bucket, runId)}/${side}.json`;
  }
}
