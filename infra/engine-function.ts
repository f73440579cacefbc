import { type Duration, RemovalPolicy, Size, Validations } from 'aws-cdk-lib';
import * as iam from 'aws-cdk-lib/aws-iam';
import * as lambda from 'aws-cdk-lib/aws-lambda';
import * as logs from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { installedPath } from '../lib/base/installation.ts';

/** Node has these on and Lambda turns them off, which would break packages that work on the user's machine. */
const NODE_OPTIONS = '--experimental-require-module --experimental-detect-module';

export interface EngineFunctionProps {
  /** The folder of `dist/functions` that holds its code. */
  readonly code: 'drive' | 'launcher' | 'task';
  readonly memoryMiB: number;
  readonly timeout: Duration;
  readonly tmpMiB: number;
  readonly architecture: lambda.Architecture;
  readonly logRetention: logs.RetentionDays;
  readonly environment: Record<string, string>;
  readonly tenancyConfig?: lambda.TenancyConfig;
}

/** A function with a log group and a role of its own. The role starts with nothing but that log group. */
export class EngineFunction extends Construct {
  readonly function: lambda.Function;

  constructor(scope: Construct, id: string, props: EngineFunctionProps) {
    super(scope, id);
    const logGroup = new logs.LogGroup(this, 'Logs', {
      retention: props.logRetention,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    // Lambda's managed policy would allow writing to every log group in the account.
    const role = new iam.Role(this, 'Role', { assumedBy: new iam.ServicePrincipal('lambda.amazonaws.com') });
    logGroup.grantWrite(role);
    this.function = new lambda.Function(this, 'Function', {
      runtime: lambda.Runtime.NODEJS_24_X,
      code: lambda.Code.fromAsset(installedPath('dist', 'functions', props.code)),
      handler: 'index.handler',
      memorySize: props.memoryMiB,
      timeout: props.timeout,
      ephemeralStorageSize: Size.mebibytes(props.tmpMiB),
      architecture: props.architecture,
      environment: { ...props.environment, NODE_OPTIONS },
      tenancyConfig: props.tenancyConfig,
      logGroup,
      role,
    });
    Validations.of(this.function).acknowledge({
      id: 'AwsSolutions-L1',
      reason: 'The runtime is pinned to a long-term release of Node, so that it changes only with Kindling.',
    });
    Validations.of(role).acknowledge({
      id: 'AwsSolutions-IAM5',
      reason: 'Objects are named at run time, so S3 resources end in a wildcard, each inside one named bucket.',
    });
  }
}
