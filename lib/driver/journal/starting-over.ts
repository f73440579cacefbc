import { plainCodec } from '../../codec/codec.ts';
import type { JournalReader } from '../ports.ts';
import { decodePage, type Entry, type PassStart } from './page.ts';

/** Entries of an earlier pass that the job has not come to again, by signature and in order. */
export class KeptEntries {
  private readonly queues = new Map<string, Entry[]>();

  constructor(entries: readonly Entry[] = []) {
    for (const entry of entries.toReversed()) {
      if (this.queues.has(entry.signature)) this.queues.get(entry.signature)?.push(entry);
      else this.queues.set(entry.signature, [entry]);
    }
  }

  has(signature: string): boolean {
    return Boolean(this.queues.get(signature)?.length);
  }

  take(signature: string): Entry | undefined {
    return this.queues.get(signature)?.pop();
  }

  rest(): Entry[] {
    return [...this.queues.values()].flatMap((queue) => queue.toReversed());
  }
}

/** The steps of format 1 after which a run may have changed a file, and what `Journal.mark` calls that now. */
const FORMAT_1_MARKS: readonly (readonly [RegExp, string])[] = [
  [/^the old files of (.*)$/s, 'a save to $1'],
  [/^saving a model to (.*)$/s, 'a model saved to $1'],
  [/^the end of the job$/, 'named models saved'],
];

function keptOfFormat1(entry: Entry): Entry | undefined {
  if (entry.signature.startsWith('ctx.once at ')) return { ...entry, isKept: true };
  const mark = entry.error ? undefined : FORMAT_1_MARKS.find(([pattern]) => pattern.test(entry.signature));
  return mark && { signature: entry.signature.replace(...mark), value: plainCodec.encode(undefined), isKept: true };
}

/** Reads the pass that begins at page `pass`, for what the next one starts with and the page where it does. */
export async function carryOver(store: JournalReader, pass: number): Promise<{ start: PassStart; page: number }> {
  let [position, losses, page] = [0, 0, pass];
  let earlier = new KeptEntries();
  const kept: Entry[] = [];
  const clock: number[] = [];
  for await (const bytes of store.read(pass)) {
    const { build, start, entries, clock: readings } = decodePage(bytes);
    if (start) {
      ({ position, losses } = start);
      earlier = new KeptEntries(start.kept);
    }
    for (const number of [...(start?.clock ?? []), ...readings]) clock.push(number);
    for (const stored of entries) {
      const entry = build === undefined ? keptOfFormat1(stored) : stored;
      if (!entry?.isKept) continue;
      earlier.take(entry.signature);
      kept.push(entry);
    }
    position += entries.length;
    page++;
  }
  // The step after the last recorded one may have been a round whose tasks are still running.
  return { start: { position: position + 1, kept: [...kept, ...earlier.rest()], clock, losses }, page };
}
