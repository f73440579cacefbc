import { messageOf } from '../../../base/errors.ts';
import { plainCodec } from '../../../codec/codec.ts';
import type { TaskOutcome } from '../../../plan/stage.ts';
import { addUsage } from '../../../runs/usage.ts';
import { Dispatcher, type Launch } from '../launcher/dispatcher.ts';
import { invokingClient, LambdaTasks } from '../launcher/lambda-tasks.ts';
import { Reporter } from '../launcher/reporter.ts';
import type { TaskFunctionInfo } from '../layout.ts';
import type { Enclosure, LaunchEvent, LaunchReply } from '../protocol.ts';
import type { Services } from '../services/services.ts';
import { sharesOf } from '../shares.ts';
import { billedSinceMs, type Invocation, invocationUsage } from './invocation.ts';

/** The outcomes that a round's launchers may put in their replies. A Map's results share one payload of 256 KiB. */
const INLINE_ROUND_BYTES = 96 * 1024;
/** Drive holds all of a round's outcomes, so a round ends when it has about this much of them. */
const MAX_ROUND_BYTES = 32 * 2 ** 20;
/** Kept back for storing the outcomes. Half as much again allows for a task's clock, and for its reply on the way. */
const CLOSING_MS = 10_000;
const MAX_CAUSE_LENGTH = 400;

/** The Launcher function: it invokes its share of a round's tasks, and hands Drive all their outcomes at once. */
export class LaunchFunction {
  private readonly client = invokingClient();

  constructor(
    private readonly services: Services,
    private readonly target: TaskFunctionInfo,
  ) {}

  async handle(event: LaunchEvent, invocation: Invocation): Promise<LaunchReply> {
    const startedAtMs = billedSinceMs();
    const { meter } = this.services;
    const { retries } = event;
    meter.take();
    // The state machine keeps only the name of an error that is thrown, and the user needs its words.
    const reply = await this.launch(event, invocation.getRemainingTimeInMillis()).catch((error: unknown) => ({
      error: 'Kindling.LauncherFailed',
      cause: messageOf(error).slice(0, MAX_CAUSE_LENGTH),
    }));
    return { ...reply, retries, usage: addUsage(meter.take(), invocationUsage(invocation, startedAtMs, retries + 1)) };
  }

  private async launch(event: LaunchEvent, remainingMs: number): Promise<LaunchReply> {
    const { client, target, services } = this;
    const { round } = event;
    const { runId, resumes, plan, launchers } = round;
    const closingMs = Math.min(CLOSING_MS, remainingMs / 4);
    const handOverAtMs = Date.now() + remainingMs - closingMs;
    const store = services.rounds(runId);
    const share = sharesOf(round)[event.share];
    const wanted = new Map(share.attempts.map(({ partition, attempt }) => [partition, attempt]));
    const left = await Promise.all(round.handovers.map((handover) => store.open<Launch[]>(handover)));

    const outcomes: TaskOutcome[] = [];
    let outcomeBytes = 0;
    const reporter = new Reporter(services, event);
    const dispatcher = new Dispatcher(
      {
        ...share,
        maxAttempts: round.maxAttempts,
        allowsBackups: round.allowsBackups,
        homeOf: target.hasSlots && round.usesCache ? (partition) => partition % round.slots : undefined,
        adopted: left.flat().filter(({ item }) => item.attempt >= (wanted.get(item.partition) ?? Infinity)),
        handOverAtMs,
      },
      new LambdaTasks({
        client,
        target,
        store,
        meter: services.meter,
        round: { runId, resumes, plan },
        channel: reporter.id,
        replyByMs: handOverAtMs - closingMs / 2,
      }),
      (ended) => {
        const outcome = reporter.add(ended);
        outcomes.push(outcome);
        outcomeBytes += plainCodec.encode(outcome).length;
        if (outcomeBytes > MAX_ROUND_BYTES / launchers) dispatcher.drain();
      },
    );
    const ended = new AbortController();
    const reporting = reporter.whileRunning(ended.signal).then(() => dispatcher.stop());
    const { running, refusal } = await dispatcher.run();
    ended.abort();

    const enclose = (list: readonly unknown[], maxInlineBytes: number): Promise<Enclosure> | undefined =>
      list.length > 0 ? store.enclose(plainCodec.encode(list), maxInlineBytes) : undefined;
    const [enclosed, handover] = await Promise.all([
      enclose(outcomes, round.hasSecrets ? 0 : INLINE_ROUND_BYTES / launchers),
      enclose(running, 0),
      // Lambda would freeze a request that is under way.
      reporting,
    ]);
    return { outcomes: enclosed, handover, error: refusal };
  }
}
