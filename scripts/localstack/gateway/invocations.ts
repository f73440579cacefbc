import { hash } from 'node:crypto';
import { runIdIn } from './calls.ts';
import type { Ledger } from './ledger.ts';
import { refusePayload } from './limits.ts';
import { type Fault, type FunctionLimits, type FunctionName, type Logged, MAX_INVOKE_BYTES } from './types.ts';

/** What LocalStack's executor says before it invokes a function. */
export interface Announcement {
  readonly environment: string;
  readonly function: FunctionName;
  readonly arn: string;
  readonly role: string;
  readonly bucket?: string;
  readonly event: string;
}

/** What the executor is to do. */
export interface Orders extends FunctionLimits {
  readonly invocation: number;
  readonly fault?: Fault;
  readonly delayMs?: number;
  /** The process that is to serve it, and that process's application id. */
  readonly process: string;
}

export interface InvocationReply {
  readonly bytes: number;
  readonly error: string | null;
}

export interface Running extends Announcement {
  readonly entry: Logged;
  /** Has the executor kill the process. */
  kill(): void;
}

/** Who asked for an invocation, and what their role made of that. */
export interface Origin extends Pick<Logged, 'caller' | 'permissions' | 'refusal'> {
  readonly tenant?: string;
  readonly scope?: string;
}

/** The invocations under way, as the executor reports them. */
export class Invocations {
  private count = 0;
  private readonly byAppId = new Map<string, Running>();

  /** Of the invocations that came through the gateway and are on their way to the executor, by their events. LocalStack's state machine makes the others. */
  readonly origins: Map<string, Origin> = new Map();

  constructor(private readonly ledger: Ledger) {}

  /** The invocation that a function's process is serving, or served last. */
  of(appId = ''): Running | undefined {
    return this.byAppId.get(appId);
  }

  /** Turns a task away at once when its scope is full. LocalStack would start an environment for each of a crowd. */
  throttles({ caller, scope: name }: Origin, event: string): boolean {
    const scope = this.ledger.scopeNamed(name);
    const arriving = [...this.origins.values()].filter((origin) => origin.scope === name).length;
    if (!scope || scope.running + arriving < (scope.conditions.concurrency ?? Infinity)) return false;
    const call = { caller, service: 'lambda', operation: 'Invoke', target: 'task', invocation: ++this.count };
    const { entry } = this.ledger.open({ ...call, runId: runIdIn(event), bytesSent: Buffer.byteLength(event) });
    Object.assign(entry, { fault: 'throttle', endedAtMs: Date.now() });
    return true;
  }

  /** The executor takes a `signal` as the start of an invocation that is held, and otherwise as the end of its process. */
  begin(announcement: Announcement, origin: Origin, signal: () => void): { orders: Orders; entry: Logged } {
    const { environment, function: target, event } = announcement;
    const { caller, permissions, refusal, tenant } = origin;
    this.origins.delete(event);
    const bytesSent = Buffer.byteLength(event);
    const invocation = ++this.count;
    const call = { caller, permissions, service: 'lambda', operation: 'Invoke', target, invocation } as const;
    const { entry, scope } = this.ledger.open({ ...call, runId: runIdIn(event), bytesSent });
    entry.refusal = refusal ?? refusePayload(`the ${target} function's input`, bytesSent, maxBytesOf(entry));
    const { concurrency = Infinity, [target]: limits } = scope?.conditions ?? {};
    const rule = refusal
      ? { fault: 'deny' as const }
      : (scope?.running ?? 0) >= concurrency
        ? { fault: 'throttle' as const }
        : scope?.faultFor(entry, `${target} ${event}`);
    entry.fault = rule?.fault;
    if (scope) scope.running++;
    if (rule?.fault === 'late') scope?.held.push(signal);
    const group = [
      scope?.needsOwnProcesses && `${entry.scope}-${target}`,
      tenant && `${announcement.bucket}-${tenant}`,
    ].filter(Boolean);
    const usual = group.length > 0 ? this.firstIdle(hash('sha1', group.join(), 'hex').slice(0, 12)) : environment;
    const process = /duplicate|late|elsewhere/.test(rule?.fault ?? '') ? `copy${invocation}` : usual;
    this.byAppId.set(process, { ...announcement, entry, kill: signal });
    return { entry, orders: { ...limits, ...rule, invocation, process } };
  }

  /** Whichever environment LocalStack picks, invocations that follow one another get the same process. */
  private firstIdle(group: string): string {
    for (let number = 0; ; number++) {
      const last = this.byAppId.get(`${group}-${number}`);
      if (!last || last.entry.endedAtMs !== undefined) return `${group}-${number}`;
    }
  }

  end(entry: Logged, reply: InvocationReply | undefined): void {
    const scope = this.ledger.scopeNamed(entry.scope);
    if (scope && scope.running > 0) scope.running--;
    entry.endedAtMs = Date.now();
    if (!reply) return;
    entry.status = 200;
    entry.bytesReceived = reply.bytes;
    entry.death = reply.error ?? undefined;
    entry.refusal ??= refusePayload(`the ${entry.target} function's reply`, reply.bytes, maxBytesOf(entry));
  }
}

function maxBytesOf({ caller }: Logged): number | undefined {
  return caller === 'states' ? undefined : MAX_INVOKE_BYTES;
}
