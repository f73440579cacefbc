import { Aws, type Duration, Stack } from 'aws-cdk-lib';
import * as iam from 'aws-cdk-lib/aws-iam';
import type * as lambda from 'aws-cdk-lib/aws-lambda';
import * as sfn from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { STARVED } from '../lib/backends/aws/deaths.ts';
import { LAUNCHER_RETRIES, REFUSALS } from '../lib/backends/aws/protocol.ts';
import { MAX_LAUNCHERS } from '../lib/backends/aws/shares.ts';

export interface SequencerProps {
  readonly drive: lambda.Function;
  readonly launcher: lambda.Function;
}

type State = Record<string, unknown>;

const REFUSED = REFUSALS.map((name) => `Lambda.${name}`);

/** Lambda is at its concurrency, or is waking a function that has gone inactive. Waits grow to 10 s on average. */
function refusals(MaxAttempts: number): State {
  const waits = { IntervalSeconds: 1, BackoffRate: 1.5, MaxDelaySeconds: 20, JitterStrategy: 'FULL' };
  return { ErrorEquals: REFUSED, ...waits, MaxAttempts };
}
/** A driver that needs longer than its time-out will need it again. */
const TIME_OUTS = { ErrorEquals: ['Sandbox.Timedout', 'States.Timeout'], IntervalSeconds: 1, MaxAttempts: 1 };
const ANY_FAULT = { ErrorEquals: ['States.ALL'], IntervalSeconds: 1, BackoffRate: 1.5, MaxAttempts: 5 };

/** The one state machine that runs every job: Drive, then a Map of launchers for the stage that it asks for, and round again. */
function definition({ drive, launcher }: SequencerProps): State {
  const invoke = (target: lambda.Function, payload: State, Retry: readonly State[]): State => ({
    Type: 'Task',
    Resource: `arn:${Aws.PARTITION}:states:::lambda:invoke`,
    Parameters: { FunctionName: target.functionArn, Payload: { ...payload, 'retries.$': '$$.State.RetryCount' } },
    OutputPath: '$.Payload',
    TimeoutSeconds: (target.timeout as Duration).toSeconds() + 60,
    Retry,
  });
  const state = { 'state.$': '$' };
  // The wildcard leaves out the first of these.
  const catchTo = (Next: string, ResultPath: string): State[] =>
    ['States.DataLimitExceeded', 'States.ALL'].map((name) => ({ ErrorEquals: [name], ResultPath, Next }));
  const recordFailure = catchTo('Record failure', '$.machineError');
  const routes = { stage: 'Stage', drive: 'Drive', continue: 'Continue', succeed: 'Succeeded' };
  return {
    StartAt: 'Drive',
    States: {
      Drive: {
        ...invoke(drive, state, [refusals(500), TIME_OUTS, ANY_FAULT]),
        Catch: catchTo('Record failure', '$.driveError'),
        Next: 'Next',
      },
      Next: {
        Type: 'Choice',
        Choices: Object.entries(routes).map(([StringEquals, Next]) => ({ Variable: '$.next', StringEquals, Next })),
        Default: 'Failed',
      },
      Stage: {
        Type: 'Map',
        ItemsPath: '$.shares',
        ItemSelector: { 'round.$': '$.round', 'share.$': '$$.Map.Item.Value' },
        MaxConcurrency: MAX_LAUNCHERS,
        ItemProcessor: {
          ProcessorConfig: { Mode: 'INLINE' },
          StartAt: 'Launcher',
          States: {
            Launcher: {
              ...invoke(launcher, { 'round.$': '$.round', 'share.$': '$.share' }, [
                refusals(LAUNCHER_RETRIES.refused),
                { ...ANY_FAULT, MaxAttempts: LAUNCHER_RETRIES.died },
              ]),
              Catch: catchTo('Launcher died', '$.error'),
              End: true,
            },
            'Launcher died': { Type: 'Pass', Parameters: { 'error.$': '$.error.Error' }, End: true },
          },
        },
        ResultPath: '$.replies',
        Catch: recordFailure,
        Next: 'Drive',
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
        ...invoke(drive, state, [refusals(20), ANY_FAULT]),
        Catch: [{ ErrorEquals: REFUSED, Next: 'Starved' }],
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
    const { role, stateMachineArn } = this.stateMachine;
    const grant = (actions: string[], resources: string[]): iam.PolicyStatement =>
      new iam.PolicyStatement({ actions, resources });
    // This goes in the role's default policy, which CloudFormation creates before the state machine.
    role.addToPrincipalPolicy(grant(['lambda:InvokeFunction'], [props.drive.functionArn, props.launcher.functionArn]));
    // The default policy cannot name the state machine, which depends on it.
    new iam.Policy(this, 'Policy', {
      roles: [role],
      statements: [grant(['states:StartExecution'], [stateMachineArn])],
    });
  }
}
