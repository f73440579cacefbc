import { type Invocation, logFailure } from '../lib/backends/aws/functions/invocation.ts';
import { LaunchFunction } from '../lib/backends/aws/functions/launch-function.ts';
import { type LaunchEvent, type LaunchReply, requireRunEvent } from '../lib/backends/aws/protocol.ts';
import { Services } from '../lib/backends/aws/services/services.ts';

const launcher = new LaunchFunction(Services.inLambda(process.env), JSON.parse(process.env.KINDLING_TASK ?? '{}'));

export async function handler(event: unknown, invocation: Invocation): Promise<LaunchReply> {
  return launcher
    .handle(
      requireRunEvent<LaunchEvent>(event, ({ round }) => round?.runId),
      invocation,
    )
    .catch(logFailure);
}
