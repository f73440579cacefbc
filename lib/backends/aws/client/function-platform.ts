import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { BackendError } from '../../../base/errors.ts';
import type { BackendName } from '../../../runs/record.ts';
import type { StackDescription } from '../layout.ts';
import { lambdaPlatform, type Platform } from '../packages/platform.ts';
import { PLATFORM_QUESTION } from '../protocol.ts';
import { clientConfig, withRetries } from '../services/requests.ts';
import { type Capacity, connectionFor } from './stack.ts';

/** On AWS the runtime settles it. LocalStack runs functions in containers or as processes of its host, so one is asked. */
export async function functionPlatform(
  on: BackendName,
  stack: StackDescription,
  capacity: Capacity,
): Promise<Platform> {
  if (on !== 'localstack') return lambdaPlatform(capacity.architecture);
  const client = new LambdaClient(clientConfig(connectionFor(on)));
  const question = new InvokeCommand({
    FunctionName: stack.taskFunction,
    Payload: JSON.stringify({ [PLATFORM_QUESTION]: true }),
    TenantId: capacity.hasSlots ? 'slot-0' : undefined,
  });
  const { Payload, FunctionError } = await withRetries('asking a function for its platform', () =>
    client.send(question),
  );
  const answer = Payload?.transformToString() ?? '';
  if (FunctionError) throw new BackendError(`the task function does not start (${answer}); deploy the stack again`);
  return JSON.parse(answer);
}
