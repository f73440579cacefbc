import {
  DescribeExecutionCommand,
  type DescribeExecutionOutput,
  SFNClient,
  StartExecutionCommand,
  StopExecutionCommand,
} from '@aws-sdk/client-sfn';
import type { Usage } from '../../../runs/usage.ts';
import { DAY_MS, nextExecution, RUN_LIFETIME_DAYS } from '../layout.ts';
import type { DriveState } from '../protocol.ts';
import { type Connection, clientConfig, nameOf, withRetries } from '../services/requests.ts';
import type { AwsRecord } from '../services/run-records.ts';

/** DescribeExecution is eventually consistent, so an execution that has just begun may not be found. */
const APPEARS_WITHIN_MS = 120_000;

/** What a shell's execution starts with. */
export type Opening = Pick<DriveState, 'line' | 'pages'>;

/** The Step Functions executions that carry runs. */
export class Executions {
  private readonly client: SFNClient;

  constructor(
    connection: Connection,
    private readonly stateMachineArn: string,
  ) {
    this.client = new SFNClient(clientConfig(connection));
  }

  /** `usage` is what setting the run up took. */
  async start({ runId, resumes, execution }: AwsRecord, more: Opening & { readonly usage: Usage }): Promise<void> {
    const input = JSON.stringify({ runId, resumes, execution, history: 0, ...more } satisfies DriveState);
    const command = new StartExecutionCommand({ stateMachineArn: this.stateMachineArn, name: execution, input });
    await withRetries('starting the execution', () => this.client.send(command)).catch(
      ignoring('ExecutionAlreadyExists'),
    );
  }

  /** An execution that slips past this ends by itself, as soon as Drive sees the run's record. */
  async stop({ execution }: AwsRecord): Promise<void> {
    if ((await this.describe(execution))?.status !== 'RUNNING') return;
    const command = new StopExecutionCommand({ executionArn: this.arnOf(execution), error: 'Kindling.Cancelled' });
    await withRetries('stopping the execution', () => this.client.send(command));
  }

  /** Why no execution is carrying a run any more, or nothing while one is. */
  async causeOfDeath(
    { execution, launchedAtMs, idle, startedAtMs }: AwsRecord,
    nowMs: number,
  ): Promise<string | undefined> {
    if (idle)
      return nowMs > startedAtMs + RUN_LIFETIME_DAYS * DAY_MS
        ? `the shell is over ${RUN_LIFETIME_DAYS} days old`
        : undefined;
    let dueAtMs = launchedAtMs;
    // One that succeeded has handed the run to the next, which the record names only after a Drive of its own.
    for (let name = execution; ; name = nextExecution(name)) {
      const found = await this.describe(name);
      if (!found)
        return nowMs - dueAtMs > APPEARS_WITHIN_MS
          ? `the run's execution ${name} never started, or is gone`
          : undefined;
      if (found.status === 'RUNNING') return undefined;
      if (found.status !== 'SUCCEEDED')
        return `the run's execution ${name} ended as ${found.status} (${found.error ?? 'no error given'})${found.cause ? `: ${found.cause.slice(0, 500)}` : ''}`;
      dueAtMs = found.stopDate?.getTime() ?? dueAtMs;
    }
  }

  private describe(name: string): Promise<DescribeExecutionOutput | undefined> {
    const command = new DescribeExecutionCommand({ executionArn: this.arnOf(name) });
    return withRetries('reading the execution', () => this.client.send(command)).catch(
      ignoring('ExecutionDoesNotExist'),
    );
  }

  private arnOf(name: string): string {
    return `${this.stateMachineArn.replace(':stateMachine:', ':execution:')}:${name}`;
  }
}

function ignoring(name: string): (error: unknown) => undefined {
  return (error) => {
    if (nameOf(error) !== name) throw error;
  };
}
