import { type Invocation, logFailure } from '../lib/backends/aws/functions/invocation.ts';
import { TaskFunction } from '../lib/backends/aws/functions/task-function.ts';
import { ownPlatform, type Platform } from '../lib/backends/aws/packages/platform.ts';
import { PLATFORM_QUESTION, requireRunEvent, type TaskEvent, type TaskReply } from '../lib/backends/aws/protocol.ts';
import { Services } from '../lib/backends/aws/services/services.ts';

const task = new TaskFunction(Services.inLambda(process.env));

export async function handler(event: unknown, invocation: Invocation): Promise<TaskReply | Platform> {
  if (Object.hasOwn(Object(event), PLATFORM_QUESTION)) return ownPlatform();
  return task
    .handle(
      requireRunEvent<TaskEvent>(event, ({ round }) => round?.runId),
      invocation,
    )
    .catch(logFailure);
}
