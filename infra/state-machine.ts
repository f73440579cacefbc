import { ArnFormat, Aws, type Duration, Stack } from 'aws-cdk-lib';
import * as iam from 'aws-cdk-lib/aws-iam';
import type * as lambda from 'aws-cdk-lib/aws-lambda';
import type * as s3 from 'aws-cdk-lib/aws-s3';
import * as sfn from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { STARVED } from '../lib/backends/aws/deaths.ts';
import { PREFIXES } from '../lib/backends/aws/layout.ts';
import { INLINE_RETRIES, THROTTLED } from '../lib/backends/aws/protocol.ts';
import { MAX_PARTITIONS } from '../lib/base/partitions.ts';

export interface SequencerProps {
  readonly bucket: s3.IBucket;
  readonly drive: lambda.IFunction;
  readonly task: lambda.IFunction;
  /** Of the functions. */
  readonly timeout: Duration;
}

type State = Record<string, unknown>;

const WIDE_LABEL = 'Wide';

/** Throttling is not the task's fault, so it is waited out and uses none of the task's attempts. Waits grow to 10 s on average. */
function throttling(MaxAttempts: number): State {
  const waits = { IntervalSeconds: 1, BackoffRate: 1.5, MaxDelaySeconds: 20, JitterStrategy: 'FULL' };
  return { ErrorEquals: [THROTTLED], ...waits, MaxAttempts };
}
const SERVICE_FAULTS = {
  ErrorEquals: [
    'Lambda.ServiceException',
    'Lambda.AWSLambdaException',
    'Lambda.SdkClientException',
    'Lambda.ClientExecutionTimeoutException',
  ],
  IntervalSeconds: 1,
  MaxAttempts: INLINE_RETRIES.serviceFault,
};
/** A driver that needs longer than its time-out will need it again. */
const TIME_OUTS = { ErrorEquals: ['Sandbox.Timedout', 'States.Timeout'], IntervalSeconds: 1, MaxAttempts: 1 };
const ANY_FAULT = { ErrorEquals: ['States.ALL'], IntervalSeconds: 1, BackoffRate: 1.5, MaxAttempts: 5 };

/** The one state machine that runs every job: Drive, then a Map over the stage that Drive asks for, and round again. */
function definition({ bucket, drive, task, timeout }: SequencerProps): State {
  const invoke = (target: lambda.IFunction, payload: State, Retry: readonly State[]): State => ({
    Type: 'Task',
    Resource: `arn:${Aws.PARTITION}:states:::lambda:invoke`,
    Parameters: { FunctionName: target.functionArn, Payload: { ...payload, 'retries.$': '$$.State.RetryCount' } },
    OutputPath: '$.Payload',
    TimeoutSeconds: timeout.toSeconds() + 60,
    Retry,
  });
  const state = { 'state.$': '$' };
  const attempt = { 'orders.$': '$.orders', 'item.$': '$.item' };
  // The wildcard leaves out the first of these.
  const catchTo = (Next: string, ResultPath: string): State[] =>
    ['States.DataLimitExceeded', 'States.ALL'].map((name) => ({ ErrorEquals: [name], ResultPath, Next }));
  const recordFailure = catchTo('Record failure', '$.machineError');
  // Outcomes go through S3. A child's own result is one digit, since all of them must fit in a payload.
  const wideEnd = { OutputPath: '$.Payload.item.attempt', End: true };
  const map = {
    Type: 'Map',
    MaxConcurrencyPath: '$.concurrency',
    ItemSelector: { 'orders.$': '$.orders', 'item.$': '$$.Map.Item.Value' },
    Next: 'Drive',
  };
  const routes = {
    inline: 'Stage',
    distributed: 'Wide stage',
    drive: 'Drive',
    continue: 'Continue',
    succeed: 'Succeeded',
  };
  return {
    StartAt: 'Drive',
    States: {
      Drive: {
        ...invoke(drive, state, [throttling(500), TIME_OUTS, ANY_FAULT]),
        Catch: catchTo('Record failure', '$.driveError'),
        Next: 'Next',
      },
      Next: {
        Type: 'Choice',
        Choices: Object.entries(routes).map(([StringEquals, Next]) => ({ Variable: '$.next', StringEquals, Next })),
        Default: 'Failed',
      },
      Stage: {
        ...map,
        ItemsPath: '$.items',
        ItemProcessor: {
          ProcessorConfig: { Mode: 'INLINE' },
          StartAt: 'Task',
          States: {
            Task: {
              ...invoke(task, attempt, [throttling(INLINE_RETRIES.throttled), SERVICE_FAULTS]),
              Catch: catchTo('Task died', '$.error'),
              End: true,
            },
            'Task died': { Type: 'Pass', Parameters: { 'item.$': '$.item', 'error.$': '$.error.Error' }, End: true },
          },
        },
        ResultPath: '$.replies',
        Catch: recordFailure,
      },
      'Wide stage': {
        ...map,
        Label: WIDE_LABEL,
        ItemReader: {
          Resource: `arn:${Aws.PARTITION}:states:::s3:getObject`,
          ReaderConfig: { InputType: 'JSON' },
          Parameters: { Bucket: bucket.bucketName, 'Key.$': '$.itemsKey' },
        },
        ItemProcessor: {
          ProcessorConfig: { Mode: 'DISTRIBUTED', ExecutionType: 'STANDARD' },
          StartAt: 'Wide task',
          // Each child has a history of its own, with room for hours of throttling.
          States: {
            'Wide task': {
              ...invoke(task, attempt, [throttling(2000), SERVICE_FAULTS]),
              Catch: catchTo('Wide task died', '$.error'),
              ...wideEnd,
            },
            'Wide task died': {
              ...invoke(task, { ...attempt, 'death.$': '$.error.Error' }, [throttling(100), ANY_FAULT]),
              ...wideEnd,
            },
          },
        },
        ToleratedFailureCount: MAX_PARTITIONS,
        ResultPath: null,
        Retry: [{ ErrorEquals: ['States.ItemReaderFailed'], IntervalSeconds: 1, MaxAttempts: 4 }],
        // The results of children that failed can be large. Every task has ended by then, and Drive needs none of them.
        Catch: [
          { ErrorEquals: ['States.DataLimitExceeded'], ResultPath: null, Next: 'Drive' },
          ...recordFailure.slice(1),
        ],
      },
      Continue: {
        Type: 'Task',
        Resource: `arn:${Aws.PARTITION}:states:::states:startExecution`,
        Parameters: { 'StateMachineArn.$': '$$.StateMachine.Id', 'Name.$': '$.execution', 'Input.$': '$' },
        Retry: [{ ErrorEquals: ['StepFunctions.ExecutionAlreadyExistsException'], MaxAttempts: 0 }, ANY_FAULT],
        Catch: [
          { ErrorEquals: ['StepFunctions.ExecutionAlreadyExistsException'], Next: 'Succeeded' },
          ...recordFailure,
        ],
        Next: 'Succeeded',
      },
      'Record failure': {
        ...invoke(drive, state, [throttling(20), ANY_FAULT]),
        Catch: [{ ErrorEquals: [THROTTLED], Next: 'Starved' }],
        Next: 'Failed',
      },
      Starved: { Type: 'Fail', Error: 'Kindling.Starved', Cause: STARVED },
      Succeeded: { Type: 'Succeed' },
      Failed: { Type: 'Fail', Error: 'Kindling.RunFailed', Cause: 'See run-job status' },
    },
  };
}

export class Sequencer extends Construct {
  readonly stateMachine: sfn.StateMachine;

  constructor(scope: Construct, id: string, props: SequencerProps) {
    super(scope, id);
    this.stateMachine = new sfn.StateMachine(this, 'StateMachine', {
      definitionBody: sfn.DefinitionBody.fromString(Stack.of(this).toJsonString(definition(props))),
    });
    const { role, stateMachineArn, stateMachineName } = this.stateMachine;
    const grant = (actions: string[], resources: string[]): iam.PolicyStatement =>
      new iam.PolicyStatement({ actions, resources });
    // These go in the role's default policy, which CloudFormation creates before the state machine.
    role.addToPrincipalPolicy(grant(['lambda:InvokeFunction'], [props.drive.functionArn, props.task.functionArn]));
    role.addToPrincipalPolicy(grant(['s3:GetObject'], [props.bucket.arnForObjects(`${PREFIXES.scratch}*/items/*`)]));
    const executions = [stateMachineName, `${stateMachineName}/${WIDE_LABEL}`].map((name) =>
      Stack.of(this).formatArn({
        service: 'states',
        resource: 'execution',
        resourceName: `${name}:*`,
        arnFormat: ArnFormat.COLON_RESOURCE_NAME,
      }),
    );
    // The default policy cannot name the state machine, which depends on it. A Distributed Map needs all of these.
    new iam.Policy(this, 'Policy', {
      roles: [role],
      statements: [
        grant(['states:StartExecution'], [stateMachineArn]),
        grant(['states:DescribeExecution', 'states:StopExecution'], executions),
      ],
    });
  }
}
