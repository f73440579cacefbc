import { BackendError, messageOf } from '../../../base/errors.ts';
import { LostContact, type Place } from '../../backend.ts';
import { needsSignIn } from '../services/requests.ts';

/** Long enough for a laptop to change networks, or for credentials to be renewed. */
const PERSISTENCE_MS = 120_000;
const PAUSE_MS = 2000;

/**
 * A request about a run that is going, and billing, whatever becomes of this process. It is repeated while AWS cannot
 * be reached or the credentials have expired, and its failure names the run.
 */
export async function keepingContact<T>(
  place: Place,
  runId: string,
  request: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const giveUpAtMs = Date.now() + PERSISTENCE_MS;
  for (;;) {
    try {
      return await request();
    } catch (cause) {
      const mayPass = cause instanceof BackendError || needsSignIn(cause);
      if (!mayPass || signal?.aborted || Date.now() >= giveUpAtMs)
        throw new LostContact(place, runId, messageOf(cause), { cause });
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    }
  }
}
