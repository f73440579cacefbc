import { type App, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Architecture } from 'aws-cdk-lib/aws-lambda';
import { STOCK_DESCRIPTION, settingsFrom } from '../lib/backends/aws/client/stack-settings.ts';
import { DEFAULT_STACK } from '../lib/backends/backend.ts';
import { Kindling } from './kindling.ts';

/** The stack of `run-job deploy` and of `cdk deploy` in a clone. Its name and settings come from `-c`. */
export function stockStack(app: App): Stack {
  const { timeoutSeconds, architecture, logRetentionDays, removalPolicy, ...same } = settingsFrom((name) =>
    app.node.tryGetContext(name),
  );
  const stack = new Stack(app, app.node.tryGetContext('stack') ?? DEFAULT_STACK, { description: STOCK_DESCRIPTION });
  new Kindling(stack, 'Kindling', {
    ...same,
    timeout: timeoutSeconds === undefined ? undefined : Duration.seconds(timeoutSeconds),
    architecture: architecture && { x86_64: Architecture.X86_64, arm64: Architecture.ARM_64 }[architecture],
    logRetention: logRetentionDays,
    removalPolicy: removalPolicy && { retain: RemovalPolicy.RETAIN, destroy: RemovalPolicy.DESTROY }[removalPolicy],
  });
  return stack;
}
