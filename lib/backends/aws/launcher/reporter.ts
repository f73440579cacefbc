import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { Attempt, TaskOutcome } from '../../../plan/stage.ts';
import { masked, useEnvironment } from '../../../runs/environment.ts';
import type { LogLine, RunEvent } from '../../../runs/events.ts';
import { TaskLogBudget } from '../../../runs/task-logs.ts';
import type { LaunchEvent } from '../protocol.ts';
import type { Services } from '../services/services.ts';
import { UpdateChannel } from '../services/update-channel.ts';

const MIN_INTERVAL_MS = 1000;
/** A round's launchers share one item, so together they write no more often than this. */
const INTERVAL_PER_LAUNCHER_MS = 100;

function keyOf({ partition, attempt }: Attempt): string {
  return `${partition} ${attempt}`;
}

/** A launcher's link to the people watching: it publishes its tasks' news, and learns that the run was cancelled. */
export class Reporter {
  readonly id: string = randomUUID();
  private readonly channel: UpdateChannel;
  /** By attempt. One that has ended keeps only a `next` that no update has. */
  private readonly heard = new Map<string, { readonly next: number; readonly logs: LogLine[] }>();
  private readonly logs = new TaskLogBudget();
  private readonly unpublished: RunEvent[] = [];
  private secretNames: readonly string[] | undefined;

  constructor(
    private readonly services: Services,
    private readonly event: LaunchEvent,
  ) {
    this.channel = new UpdateChannel(services.table, this.id);
  }

  /** Returns the outcome. That of a task which died gets the lines that were heard of it. */
  add(ended: TaskOutcome): TaskOutcome {
    const outcome = { ...ended, logs: ended.logs ?? this.heard.get(keyOf(ended))?.logs };
    this.heard.set(keyOf(ended), { next: -1, logs: [] });
    const { stage } = this.event.round;
    const { partition, attempt, stats, failure } = outcome;
    const atMs = Date.now();
    for (const line of this.logs.admit(stage, outcome))
      if (line.kind === 'task-log') this.unpublished.push({ atMs, ...line });
    const error = failure && { message: failure.message, stack: failure.stack };
    this.unpublished.push({ atMs, kind: 'task', stage, partition, attempt, stats, error });
    return outcome;
  }

  /** Resolves when the run is no longer going, or once `signal` is aborted. A short round makes no request here. */
  async whileRunning(signal: AbortSignal): Promise<void> {
    const { runId, resumes, launchers } = this.event.round;
    const intervalMs = Math.max(MIN_INTERVAL_MS, launchers * INTERVAL_PER_LAUNCHER_MS);
    while (await setTimeout(intervalMs, true, { signal }).catch(() => false)) {
      // None of these requests is worth failing a round for.
      const [record] = await Promise.allSettled([
        this.services.records.get(runId),
        this.listen().finally(() => this.publish()),
      ]);
      if (record.status === 'fulfilled' && (record.value.status !== 'running' || record.value.resumes !== resumes))
        return;
    }
  }

  private async listen(): Promise<void> {
    for (const update of await this.channel.read()) {
      const heard = this.heard.get(keyOf(update)) ?? { next: 0, logs: [] };
      if (update.number !== heard.next) continue;
      this.heard.set(keyOf(update), { next: heard.next + 1, logs: [...heard.logs, ...update.logs] });
      for (const event of this.logs.admitUpdate(this.event.round.stage, update))
        if (event.kind !== 'warning') this.unpublished.push({ atMs: Date.now(), ...event });
    }
  }

  private async publish(): Promise<void> {
    const { round, share } = this.event;
    if (this.unpublished.length === 0) return;
    this.secretNames ??= round.hasSecrets ? await this.loadSecrets() : [];
    const names = this.secretNames;
    const events = this.unpublished.splice(0).map((event) => masked(event, names));
    await this.services.live(round.runId).publish({ page: round.page, share, id: this.id }, events);
  }

  private async loadSecrets(): Promise<string[]> {
    const { env } = await this.services.readCode('worker', this.event.round.runId);
    useEnvironment(env);
    return Object.keys(env);
  }
}
