import { DriveFunction } from '../lib/backends/aws/functions/drive-function.ts';
import { type Invocation, logFailure } from '../lib/backends/aws/functions/invocation.ts';
import { type DriveEvent, type DriveState, requireRunEvent } from '../lib/backends/aws/protocol.ts';
import { Services } from '../lib/backends/aws/services/services.ts';

const drive = new DriveFunction(Services.inLambda(process.env));

export async function handler(event: unknown, invocation: Invocation): Promise<DriveState> {
  return drive
    .handle(
      requireRunEvent<DriveEvent>(event, ({ state }) => state?.runId),
      invocation,
    )
    .catch(logFailure);
}
