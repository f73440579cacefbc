import { setTimeout } from 'node:timers/promises';
import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { messageOf } from '../../../base/errors.ts';
import { asBuffer } from '../../../codec/bytes.ts';
import { plainCodec } from '../../../codec/codec.ts';
import { lostAttempt, type TaskOutcome } from '../../../plan/stage.ts';
import { addUsage, type Meter, noUsage, type Usage } from '../../../runs/usage.ts';
import { describeTaskDeath } from '../deaths.ts';
import type { TaskFunctionInfo } from '../layout.ts';
import { refusalIn, type TaskEvent, type TaskReply, type TaskRound, THROTTLED } from '../protocol.ts';
import { backOff, clientConfig, isThrottling, isTransient, nameOf } from '../services/requests.ts';
import type { RoundStore } from '../services/round-store.ts';
import type { Launch, Refusal, Tasks } from './dispatcher.ts';

/** A function has 1,024 sockets. */
const MAX_SOCKETS = 800;
/** For a fault of Lambda's own, which uses none of the task's attempts. */
const MAX_TRIES = 5;
/** What starting an environment may add to the function's time-out. */
const START_ALLOWANCE_MS = 30_000;
const ADOPTED_POLL_MS = 1000;
const TIMED_OUT = 'Sandbox.Timedout';

/** An invocation is silent until it ends, so its socket has no time-out. */
export function invokingClient(): LambdaClient {
  const config = clientConfig({});
  const agent = { keepAlive: true, maxSockets: MAX_SOCKETS };
  const requestHandler = { ...config.requestHandler, socketTimeout: 0, httpAgent: agent, httpsAgent: agent };
  return new LambdaClient({ ...config, requestHandler });
}

export interface LambdaTasksPorts {
  readonly client: LambdaClient;
  readonly target: TaskFunctionInfo;
  readonly store: RoundStore;
  readonly meter: Meter;
  readonly round: TaskRound;
  readonly channel: string;
  readonly replyByMs: number;
}

/** Each attempt is one synchronous invocation of the task function. */
export class LambdaTasks implements Tasks {
  constructor(private readonly ports: LambdaTasksPorts) {}

  async invoke(launch: Launch, signal: AbortSignal): Promise<TaskOutcome | Refusal> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.send(launch, signal);
      } catch (error) {
        const refusal = isThrottling(error) ? THROTTLED : refusalIn(nameOf(error));
        if (refusal) return { refusal };
        if (signal.aborted || tries === MAX_TRIES || !isTransient(error)) return this.dead(launch, messageOf(error));
        await backOff(tries + 2);
      }
    }
  }

  async adopt(launch: Launch, signal: AbortSignal): Promise<TaskOutcome> {
    while (!signal.aborted) {
      const isOver = Date.now() > launch.startedAtMs + this.longestMs;
      const outcome = await this.ports.store.storedOutcome(launch.id).catch(() => undefined);
      if (outcome) return outcome;
      if (isOver) break;
      await setTimeout(ADOPTED_POLL_MS);
    }
    return this.dead(launch, TIMED_OUT);
  }

  /** Lambda cannot stop an invocation, and what it bills from here on is not known. */
  abandon(launch: Launch): void {
    this.ports.meter.add(this.usageSoFar(launch));
  }

  private get longestMs(): number {
    return this.ports.target.timeoutSeconds * 1000 + START_ALLOWANCE_MS;
  }

  private async send(launch: Launch, signal: AbortSignal): Promise<TaskOutcome> {
    const { client, target, store, round, channel, replyByMs } = this.ports;
    const { item, id, slot } = launch;
    const command = new InvokeCommand({
      FunctionName: target.name,
      TenantId: target.hasSlots ? `slot-${slot}` : undefined,
      Payload: JSON.stringify({ round, item, id, channel, replyByMs } satisfies TaskEvent),
    });
    // A connection can be lost without a word.
    const overdue = AbortSignal.timeout(this.longestMs);
    const reply = await client.send(command, { abortSignal: AbortSignal.any([signal, overdue]) }).catch((error) => {
      if (!overdue.aborted) throw error;
    });
    if (!reply) return this.dead(launch, TIMED_OUT);
    const body: TaskReply & { errorType?: string; errorMessage?: string } =
      JSON.parse(asBuffer(reply.Payload ?? new Uint8Array()).toString() || 'null') ?? {};
    if (body.outcome) return plainCodec.decode(Buffer.from(body.outcome, 'base64'));
    // A task that crashed has stored its outcome before it ended its process.
    const stored = await store.storedOutcome(id);
    return stored ?? this.dead(launch, body.errorType ?? body.errorMessage ?? 'it gave no outcome');
  }

  private dead(launch: Launch, death: string): TaskOutcome {
    return { ...lostAttempt(launch.item, describeTaskDeath(death)), usage: this.usageSoFar(launch) };
  }

  private usageSoFar({ startedAtMs }: Launch): Usage {
    const { memoryMiB, timeoutSeconds } = this.ports.target;
    const seconds = Math.min(timeoutSeconds, (Date.now() - startedAtMs) / 1000);
    return addUsage(noUsage(), { lambdaRequests: 1, lambdaGbSeconds: (memoryMiB / 1024) * seconds });
  }
}
