import type { Script } from '../../../closures/bundle.ts';
import type { RunRecord } from '../../../runs/record.ts';
import type { ShellInput } from '../../../shell/input.ts';
import type { EventPage, Observer, ShellLink } from '../../backend.ts';
import { type PolledRun, pollRun } from '../../polling.ts';
import { firstExecution, nextExecution } from '../layout.ts';
import type { AddedScript } from '../packages/install.ts';
import type { PackageTree } from '../packages/tree.ts';
import type { AwsRecord } from '../services/run-records.ts';
import type { Services } from '../services/services.ts';
import { Consent } from './consent.ts';
import { downloadSaved } from './download.ts';
import type { Executions, Opening } from './executions.ts';

export interface ShellLinkPorts {
  readonly services: Services;
  readonly executions: Executions;
  readonly polled: PolledRun<AwsRecord>;
  launch(record: AwsRecord, opening: Opening): Promise<void>;
  /** Uploads the packages that a script does not bundle. */
  ship(script: Script): Promise<PackageTree | undefined>;
}

/** Starts an execution for each line of a shell. Between two lines the run has none, and is only stored. */
export class AwsShellLink implements ShellLink {
  private readonly consent: Consent;
  private readonly shownFaults = new Set<string>();
  private record!: AwsRecord;
  private line = 0;
  private cursor = 0;

  constructor(
    private readonly runId: string,
    private readonly observer: Observer,
    private readonly ports: ShellLinkPorts,
  ) {
    this.consent = new Consent(runId);
  }

  async send(input: ShellInput): Promise<void> {
    const { services } = this.ports;
    const { execution, idle } = this.record;
    for (const bundle of [input.line?.imports, input.line?.bundle])
      if (bundle) this.consent.noteRequest([], bundle.driver.code);
    await services.writeShellInput(this.runId, await this.withPackages(input));
    this.line = input.number;
    services.meter.add(idle?.usage ?? {});
    const opening = { line: { number: this.line }, pages: idle?.pages };
    if (await this.change({}, { execution: nextExecution(execution) })) await this.ports.launch(this.record, opening);
  }

  async settled(interrupt?: AbortSignal): Promise<RunRecord | undefined> {
    if (!(await this.follow(interrupt))) {
      await this.interrupt();
      await this.follow();
    }
    await this.download();
    return this.record.status === 'running' ? undefined : this.record;
  }

  private async withPackages(input: ShellInput): Promise<ShellInput> {
    const { line } = input;
    if (!line?.imports?.driver.externals) return input;
    const tree = await this.ports.ship(line.imports.driver);
    const added = (script: Script): AddedScript => ({ ...script, tree });
    return {
      ...input,
      line: { ...line, imports: { driver: added(line.imports.driver), worker: added(line.imports.worker) } },
    };
  }

  /** Resolves to false if `signal` came first. */
  private async follow(signal?: AbortSignal): Promise<boolean> {
    const { polled } = this.ports;
    const isAtRest = ({ idle, status }: AwsRecord): boolean => status !== 'running' || (idle?.line ?? 0) > this.line;
    let hasMore = false;
    const events = async (cursor: number): Promise<EventPage> => {
      const page = await polled.events(cursor);
      ({ cursor: this.cursor, hasMore } = page);
      return page;
    };
    this.record = await pollRun({ ...polled, events, isAtRest }, this.observer, { cursor: this.cursor, signal });
    return isAtRest(this.record) && !hasMore;
  }

  /**
   * The line's execution gives way to one that knows of the interruption. The count of resumes shuts the old one out:
   * its launchers start no more tasks, and a Drive that is still in the line's code can no longer change the record.
   */
  private async interrupt(): Promise<void> {
    const before = this.record;
    const resumes = before.resumes + 1;
    if (!(await this.change({ idle: undefined }, { resumes, execution: firstExecution(this.runId, resumes) }))) return;
    await this.ports.executions.stop(before);
    await this.ports.launch(this.record, { line: { number: this.line, isInterrupted: true } });
  }

  /** Names the next execution in the record, unless the run has ended or is not as `expected`. */
  private async change(expected: Partial<AwsRecord>, next: Partial<AwsRecord>): Promise<boolean> {
    const changes = { ...next, idle: undefined, launchedAtMs: Date.now() };
    const condition = { ...expected, status: 'running', resumes: this.record.resumes } as const;
    const isChanged = await this.ports.services.records.update(this.runId, condition, changes);
    if (isChanged) this.record = { ...this.record, ...changes };
    return isChanged;
  }

  private async download(): Promise<void> {
    const { s3, bucket } = this.ports.services;
    for (const text of await downloadSaved(s3, bucket, this.runId, this.consent)) {
      if (!this.shownFaults.has(text)) this.observer.event({ kind: 'warning', text, atMs: Date.now() });
      this.shownFaults.add(text);
    }
  }
}
