import type { Inbox } from '../../../shell/input.ts';
import type { Services } from '../services/services.ts';
import type { StepSequencer } from './step-sequencer.ts';

/**
 * A shell's lines, as objects in the bucket. An execution takes none beyond the one that it was started for, so one
 * that is slow to end cannot run the next line as well.
 */
export function bucketInbox(services: Services, runId: string, sequencer: StepSequencer): Inbox {
  return {
    take: (number) =>
      number <= (sequencer.line?.number ?? 0) ? services.readShellInput(runId, number) : sequencer.awaitLine(number),
    isInterrupted: (number) => sequencer.line?.number === number && sequencer.line.isInterrupted === true,
  };
}
