import { CfnOutput, Duration, RemovalPolicy, Stack, Token, Validations } from 'aws-cdk-lib';
import type * as dynamodb from 'aws-cdk-lib/aws-dynamodb';
import type * as iam from 'aws-cdk-lib/aws-iam';
import * as lambda from 'aws-cdk-lib/aws-lambda';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import * as s3 from 'aws-cdk-lib/aws-s3';
import type * as sfn from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { RANGES, requireBucketName } from '../lib/backends/aws/client/stack-settings.ts';
import { STACK_VERSION, type StackDescription, type TaskFunctionInfo } from '../lib/backends/aws/layout.ts';
import { requireInteger } from '../lib/base/errors.ts';
import { EngineFunction } from './engine-function.ts';
import { grantDriving, grantLaunching, grantReading, grantRunning, grantSaving, grantTasks } from './grants.ts';
import { Sequencer } from './state-machine.ts';
import { makeBucket, makeTable } from './storage.ts';

export interface KindlingProps {
  /** Of each function. Lambda gives a whole core from 1,769. @default 2048 */
  readonly memoryMiB?: number;
  /** Of each function, and so of one attempt at a task. @default 15 minutes */
  readonly timeout?: Duration;
  /** The size of each function's `/tmp`, where tasks spill. @default 4096 */
  readonly tmpMiB?: number;
  /** @default Architecture.X86_64 */
  readonly architecture?: lambda.Architecture;
  /** Of the functions' CloudWatch logs. A job's own logs are kept with its run. @default RetentionDays.ONE_MONTH */
  readonly logRetention?: RetentionDays;
  /** Other buckets, or their names, that jobs may read. A bucket object's KMS key is granted with it. */
  readonly readBuckets?: readonly (string | s3.IBucket)[];
  /** Other buckets, or their names, that jobs may read and save to. */
  readonly writeBuckets?: readonly (string | s3.IBucket)[];
  /**
   * Sends a cached partition's tasks to the environment that has it in memory, by Lambda's tenant isolation. Some
   * regions lack that, and Lambda bills for each such environment. Changing this replaces the task function.
   * @default false
   */
  readonly pinPartitions?: boolean;
  /**
   * Of the bucket and the table. With `DESTROY`, named models and outputs are deleted with the stack.
   * @default RemovalPolicy.RETAIN
   */
  readonly removalPolicy?: RemovalPolicy;
}

/** A launcher only waits on sockets. It has as long as Lambda allows, so that it sees most tasks to their end. */
const LAUNCHER = { maxMemoryMiB: 1024, timeout: Duration.minutes(15), tmpMiB: 512 };

/** Everything that `run-job --on aws` needs. It is deployed once and runs any job. A stack may hold one. */
export class Kindling extends Construct {
  readonly bucket: s3.Bucket;
  readonly table: dynamodb.Table;
  /** Runs the job's own function. */
  readonly driveFunction: lambda.Function;
  /** Runs the functions that the job passes to RDDs. */
  readonly taskFunction: lambda.Function;
  /** Invokes tasks. It runs none of the job's code. */
  private readonly launcherFunction: lambda.Function;
  readonly stateMachine: sfn.StateMachine;

  constructor(scope: Construct, id: string, props: KindlingProps = {}) {
    super(scope, id);
    const { timeout = Duration.minutes(15), removalPolicy = RemovalPolicy.RETAIN, pinPartitions = false } = props;
    requireInteger('timeout, in seconds,', timeout.toSeconds(), ...RANGES.timeoutSeconds);
    // A first deploy that rolls back has stored nothing, and should leave nothing behind.
    const removal = removalPolicy === RemovalPolicy.RETAIN ? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE : removalPolicy;
    this.bucket = makeBucket(this, removal);
    this.table = makeTable(this, removal);
    const common = {
      memoryMiB: requireInteger('memoryMiB', props.memoryMiB ?? 2048, ...RANGES.memoryMiB),
      timeout,
      tmpMiB: requireInteger('tmpMiB', props.tmpMiB ?? 4096, ...RANGES.tmpMiB),
      architecture: props.architecture ?? lambda.Architecture.X86_64,
      logRetention: props.logRetention ?? RetentionDays.ONE_MONTH,
      environment: { KINDLING_BUCKET: this.bucket.bucketName, KINDLING_TABLE: this.table.tableName },
    };
    this.driveFunction = new EngineFunction(this, 'Drive', { ...common, code: 'drive' }).function;
    const tenancyConfig = pinPartitions ? lambda.TenancyConfig.PER_TENANT : undefined;
    this.taskFunction = new EngineFunction(this, 'Task', { ...common, code: 'task', tenancyConfig }).function;
    const task: TaskFunctionInfo = {
      name: this.taskFunction.functionName,
      memoryMiB: common.memoryMiB,
      timeoutSeconds: timeout.toSeconds(),
      hasSlots: pinPartitions,
    };
    this.launcherFunction = new EngineFunction(this, 'Launcher', {
      ...common,
      code: 'launcher',
      memoryMiB: Math.min(Math.max(common.memoryMiB, 512), LAUNCHER.maxMemoryMiB),
      timeout: LAUNCHER.timeout,
      tmpMiB: LAUNCHER.tmpMiB,
      environment: { ...common.environment, KINDLING_TASK: Stack.of(this).toJsonString(task) },
    }).function;
    this.stateMachine = this.makeStateMachine();

    grantLaunching(this.launcherFunction, this);
    grantDriving(this);
    grantTasks(this);
    const written = this.resolveBuckets('writeBuckets', props.writeBuckets);
    for (const bucket of [this.bucket, ...written]) grantSaving(this, bucket);
    for (const bucket of [...this.resolveBuckets('readBuckets', props.readBuckets), ...written])
      for (const reader of [this.driveFunction, this.taskFunction]) grantReading(reader, bucket);

    const description: StackDescription = {
      kindlingVersion: STACK_VERSION,
      bucket: this.bucket.bucketName,
      table: this.table.tableName,
      stateMachineArn: this.stateMachine.stateMachineArn,
      driveFunction: this.driveFunction.functionName,
      taskFunction: this.taskFunction.functionName,
    };
    new CfnOutput(this, 'Description', {
      description: 'Read by run-job',
      value: Stack.of(this).toJsonString(description),
    });
  }

  /** Lets a user or role use every command of `run-job` but `deploy`, and so run any code as the functions' roles. */
  grantRun(grantee: iam.IGrantable): void {
    grantRunning(grantee, this);
  }

  private makeStateMachine(): sfn.StateMachine {
    const sequencer = new Sequencer(this, 'Sequencer', { drive: this.driveFunction, launcher: this.launcherFunction });
    const reasons = {
      'AwsSolutions-SF1':
        'Executions keep their whole history for 90 days, and log delivery would need actions on every resource.',
      'AwsSolutions-SF2':
        'Each run records the timing of its own tasks, and X-Ray would need actions on every resource.',
    };
    for (const [id, reason] of Object.entries(reasons)) Validations.of(sequencer).acknowledge({ id, reason });
    return sequencer.stateMachine;
  }

  private resolveBuckets(prop: string, buckets: readonly (string | s3.IBucket)[] = []): s3.IBucket[] {
    return buckets.map((bucket, at) => {
      if (typeof bucket !== 'string') return bucket;
      const name = Token.isUnresolved(bucket) ? bucket : requireBucketName(prop, bucket);
      return s3.Bucket.fromBucketName(this, `${prop}${at}`, name);
    });
  }
}
