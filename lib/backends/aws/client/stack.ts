import { CloudFormationClient, DescribeStacksCommand, type Stack } from '@aws-sdk/client-cloudformation';
import {
  type FunctionConfiguration,
  GetAccountSettingsCommand,
  GetFunctionConfigurationCommand,
  LambdaClient,
} from '@aws-sdk/client-lambda';
import { BackendError, messageOf, UsageError } from '../../../base/errors.ts';
import { pricingForNewRun } from '../../../runs/prices.ts';
import type { BackendName } from '../../../runs/record.ts';
import { placeFlags, type RunRequest, type Sizing } from '../../backend.ts';
import { STACK_VERSION, type StackDescription } from '../layout.ts';
import { type Connection, clientConfig, nameOf, withRetries } from '../services/requests.ts';
import { launcherCount } from '../shares.ts';

const MIB = 2 ** 20;
/** On LocalStack every running task is a process on this machine. */
const LOCALSTACK_PARALLELISM = 4;
/** The account's other functions draw on the same pool, and would be throttled by a run that filled it. */
const CONCURRENCY_SHARE = 1 / 2;
const MAX_PARALLELISM = 10_000;
/** A task may spill its input and its output, and has 4 GB of disk by default. */
const MAX_SPLIT_BYTES = 1024 * MIB;
const DEFAULT_PARTITIONS = 8;
/** What a task can be trusted to read and process each second at 1 GB of memory. */
const BYTES_PER_GB_SECOND = MIB;
/** The first request gives up sooner than the rest: it is the one that finds a wrong address. */
const FIRST_REQUEST_TRIES = 5;

export function connectionFor(on: BackendName): Connection {
  if (on !== 'localstack') return {};
  return {
    endpoint: process.env.AWS_ENDPOINT_URL || 'http://127.0.0.1:4566',
    region: process.env.AWS_REGION || 'us-east-1',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
  };
}

/** Resolves to nothing when there is no such stack. */
export async function describeStack(on: BackendName, name: string): Promise<Stack | undefined> {
  const connection = connectionFor(on);
  const client = new CloudFormationClient(clientConfig(connection));
  const command = new DescribeStacksCommand({ StackName: name });
  try {
    const { Stacks } = await withRetries('finding the stack', () => client.send(command), FIRST_REQUEST_TRIES);
    return Stacks?.[0];
  } catch (error) {
    if (nameOf(error) === 'ValidationError') return undefined;
    if (!(error instanceof BackendError))
      throw new UsageError(
        `the stack ${name} could not be read (${messageOf(error)}); check your AWS credentials and region`,
      );
    const remedy =
      on === 'localstack'
        ? 'start LocalStack (in a clone: npm run localstack)'
        : 'check the network and AWS_ENDPOINT_URL';
    throw new UsageError(
      `${connection.endpoint ?? process.env.AWS_ENDPOINT_URL ?? 'AWS'} cannot be reached (${messageOf(error.cause)}); ${remedy}`,
    );
  }
}

export async function findStack(on: BackendName, name: string): Promise<StackDescription> {
  const deploy = `run-job deploy${placeFlags({ on, stack: name })}`;
  const deployed = await describeStack(on, name);
  if (!deployed) throw new UsageError(`the stack ${name} is not deployed; use ${deploy}, or name another with --stack`);
  const outputs = (deployed.Outputs ?? []).map(({ OutputValue = '' }) => OutputValue);
  const found = outputs.filter((output) => output.startsWith('{"kindlingVersion":'));
  if (found.length === 0)
    throw new UsageError(`the stack ${name} holds no finished Kindling deployment; name another with --stack`);
  if (found.length > 1)
    throw new UsageError(`the stack ${name} holds ${found.length} Kindling constructs; give each a stack of its own`);
  const stack: StackDescription = JSON.parse(found[0]);
  if (stack.kindlingVersion === STACK_VERSION) return stack;
  const upgrade = stack.kindlingVersion > STACK_VERSION ? 'upgrade Kindling, or ' : '';
  throw new UsageError(
    `the stack ${name} is version ${stack.kindlingVersion} and this run-job needs ${STACK_VERSION}; ` +
      `${upgrade}redeploy it with ${deploy} or your own CDK app`,
  );
}

/** What Lambda says of the account and of the stack's functions. */
export interface Capacity {
  /** Shared by all of the account's functions that have none reserved. */
  readonly unreservedConcurrency: number;
  readonly taskMiB: number;
  readonly driveMiB: number;
  readonly timeoutSeconds: number;
  readonly architecture?: string;
  readonly tmpMiB?: number;
  readonly hasSlots?: boolean;
}

export type SizingRequest = Pick<RunRequest, 'parallelism' | 'memoryBytes' | 'maxResultBytes'>;

export async function readCapacity(on: BackendName, stack: StackDescription): Promise<Capacity> {
  const client = new LambdaClient(clientConfig(connectionFor(on)));
  const configuration = (FunctionName: string): Promise<FunctionConfiguration> =>
    withRetries('reading a function', () => client.send(new GetFunctionConfigurationCommand({ FunctionName })));
  const [
    { AccountLimit },
    { MemorySize: taskMiB = 128, Timeout = 3, Architectures, EphemeralStorage, TenancyConfig },
    { MemorySize: driveMiB = 128 },
  ] = await Promise.all([
    withRetries("reading Lambda's limits", () => client.send(new GetAccountSettingsCommand({}))),
    configuration(stack.taskFunction),
    configuration(stack.driveFunction),
  ]);
  const unreservedConcurrency =
    AccountLimit?.UnreservedConcurrentExecutions ?? AccountLimit?.ConcurrentExecutions ?? 10;
  return {
    unreservedConcurrency,
    taskMiB,
    driveMiB,
    timeoutSeconds: Timeout,
    architecture: Architectures?.[0],
    tmpMiB: EphemeralStorage?.Size,
    hasSlots: TenancyConfig !== undefined,
  };
}

export async function sizeRun(on: BackendName, stack: StackDescription, request: SizingRequest): Promise<Sizing> {
  return sizingFor(on, await readCapacity(on, stack), request);
}

export function sizingFor(on: BackendName, capacity: Capacity, request: SizingRequest): Sizing {
  const { unreservedConcurrency: available, taskMiB, driveMiB, timeoutSeconds, architecture } = capacity;
  const usual = on === 'localstack' ? LOCALSTACK_PARALLELISM : Math.floor(available * CONCURRENCY_SHARE);
  const most = Math.min(MAX_PARALLELISM, available - launcherCount(available));
  const parallelism = Math.max(1, Math.min(most, request.parallelism ?? usual));
  const taskBytes = taskMiB * MIB;
  const readableBytes = (timeoutSeconds * taskMiB * BYTES_PER_GB_SECOND) / 1024;
  return {
    parallelism,
    defaultParallelism: Math.min(parallelism, DEFAULT_PARTITIONS),
    memoryBytes: Math.min(request.memoryBytes ?? Infinity, Math.floor(taskBytes * 0.6)),
    splitBytes: Math.floor(Math.min(taskBytes / 16, readableBytes)),
    maxSplitBytes: Math.floor(Math.min(taskBytes / 2, readableBytes, MAX_SPLIT_BYTES)),
    maxResultBytes: request.maxResultBytes ?? (driveMiB * MIB) / 4,
    pricing: pricingForNewRun({ architecture }),
  };
}
