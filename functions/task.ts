import { createRequire } from 'node:module';
import { type Invocation, logFailure } from '../lib/backends/aws/functions/invocation.ts';
import { TaskFunction } from '../lib/backends/aws/functions/task-function.ts';
import { UpdateSender } from '../lib/backends/aws/functions/update-sender.ts';
import { ownPlatform, type Platform } from '../lib/backends/aws/packages/platform.ts';
import { PLATFORM_QUESTION, requireRunEvent, type TaskEvent, type TaskReply } from '../lib/backends/aws/protocol.ts';
import { Services } from '../lib/backends/aws/services/services.ts';

const services = Services.inLambda(process.env);
const updates = new UpdateSender(createRequire(import.meta.url).resolve('./updates.cjs'), services.meter);
const task = new TaskFunction(services, updates);

export async function handler(event: unknown, invocation: Invocation): Promise<TaskReply | Platform> {
  if (Object.hasOwn(Object(event), PLATFORM_QUESTION)) return ownPlatform();
  return task
    .handle(
      requireRunEvent<TaskEvent>(event, ({ round }) => round?.runId),
      invocation,
    )
    .catch(logFailure);
}
