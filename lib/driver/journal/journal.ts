import { BackendError } from '../../base/errors.ts';
import { plainCodec } from '../../codec/codec.ts';
import { masked } from '../../runs/environment.ts';
import type { RunEvent, RunEventBody } from '../../runs/events.ts';
import { addUsage, noUsage, type Usage } from '../../runs/usage.ts';
import type { DriverPorts } from '../ports.ts';
import { type RecordedError, recordError, reviveError } from './recorded-error.ts';

interface Entry {
  readonly signature: string;
  readonly value?: Uint8Array;
  readonly error?: RecordedError;
}

/** Everything that happened between two commits, and that a replay could not work out for itself. */
interface PageState {
  readonly entries: Entry[];
  /** Pairs of a clock reading and how many times in a row it was read. */
  readonly clock: number[];
  /** How many events came from code that a replay runs again. */
  emitted: number;
  readonly usage: Usage;
}

function emptyPage(): PageState {
  return { entries: [], clock: [], emitted: 0, usage: noUsage() };
}

/** Another driver of the same run got ahead of this one, whose state is therefore void. */
export class Superseded extends Error {}

/** Ends the run as failed, where the job cannot catch it. */
export class Halted extends Error {}

/** The job did not do on replay what it did the first time. */
export class Diverged extends Halted {}

/**
 * Makes the job's function durable. Whatever it learns from outside goes through a numbered step, and a later driver
 * gets the same answers by replay.
 *
 * Steps gather in a page until `commit`. So anything that others can see, such as a task or a write to the parameter
 * table, must come after a commit, and must be harmless to repeat.
 */
export class Journal {
  /** The number of the next step. */
  position = 0;
  /** How many pages are stored. */
  pages = 0;
  /** What drivers of this run have used, up to the last commit. */
  readonly usage: Usage = noUsage();
  private readonly recorded = new Map<number, Entry>();
  private readonly recordedClock: number[] = [];
  private clockAt = 0;
  private eventsToSkip = 0;
  private page = emptyPage();
  private events: RunEvent[] = [];

  /** `abort` ends the run in a way that the job cannot catch. It never resolves. */
  constructor(
    private readonly ports: DriverPorts,
    private readonly abort: (error: unknown) => Promise<never>,
  ) {}

  get isReplaying(): boolean {
    return this.recorded.size > 0;
  }

  /** The signature that the next step had, when there is one to replay. */
  get expected(): string | undefined {
    return this.recorded.get(this.position)?.signature;
  }

  /** True until the job has caught up with the events that an earlier driver showed. */
  get isRepeatingEvents(): boolean {
    return this.eventsToSkip > 0;
  }

  get hasUncommitted(): boolean {
    return this.page.entries.length + this.page.clock.length + this.events.length > 0;
  }

  /** Reads the pages that this driver has not seen. It must have nothing uncommitted. */
  async catchUp(): Promise<void> {
    for (const bytes of await this.ports.journal.read(this.pages)) {
      const { entries, clock, emitted, usage } = plainCodec.decode<PageState>(bytes);
      for (const entry of entries) this.recorded.set(this.position + this.recorded.size, entry);
      for (const number of clock) this.recordedClock.push(number);
      this.eventsToSkip += emitted;
      addUsage(this.usage, usage);
      this.pages++;
    }
  }

  /** Runs `perform` and records its result, which must be plain data, or its error. A replay only repeats the record. */
  async step<T>(signature: string, perform: () => T | Promise<T>): Promise<T> {
    const { sequencer } = this.ports;
    if (!this.isReplaying && sequencer.isOutOfTime()) {
      await this.commit();
      await sequencer.suspend();
    }
    if (this.isReplaying) return this.replay(signature);
    try {
      return this.record(signature, await perform());
    } catch (error) {
      if (error instanceof BackendError) return this.abort(error);
      // What came before is kept, and the failure only if the job goes on. That lets `resume` try this step again.
      await this.commit();
      this.position++;
      this.page.entries.push({ signature, error: recordError(error) });
      throw error;
    }
  }

  /** A step whose result is at hand. */
  record<T>(signature: string, value: T): T {
    this.page.entries.push({ signature, value: plainCodec.encode(value) });
    this.position++;
    return value;
  }

  async replay<T>(signature: string): Promise<T> {
    const entry = this.recorded.get(this.position) as Entry;
    if (entry.signature !== signature) return this.diverged(`is ${describe(signature)}`);
    this.recorded.delete(this.position++);
    if (!entry.error) return plainCodec.decode(entry.value as Uint8Array);
    throw reviveError(entry.error);
  }

  diverged(now: string): Promise<never> {
    const was = `was ${describe((this.recorded.get(this.position) as Entry).signature)}`;
    const difference = was.slice(4) === now.slice(3) ? `${now}, with other data than before` : `${was} and now ${now}`;
    return this.abort(
      new Diverged(
        `the job did not repeat itself when it was replayed: step ${this.position} ${difference}; ` +
          'wrap driver code that reads files, the network or other changing state in ctx.once(() => …)',
      ),
    );
  }

  /** Stops the run here, and records nothing of that, so a resumed run simply goes on. */
  async halt(reason: string): Promise<never> {
    await this.commit();
    return this.abort(new Halted(reason));
  }

  /** Milliseconds since the epoch, as `read` gave them the first time that the job came this way. */
  readClock(read: () => number): number {
    const { recordedClock: recorded } = this;
    if (this.clockAt < recorded.length) {
      const reading = recorded[this.clockAt];
      if (--recorded[this.clockAt + 1] === 0) this.clockAt += 2;
      return reading;
    }
    const reading = read();
    const { clock } = this.page;
    if (clock.at(-2) === reading) clock[clock.length - 1]++;
    else clock.push(reading, 1);
    return reading;
  }

  /** An event from code that a replay runs again. It is shown once. */
  emit(event: RunEventBody): void {
    if (this.eventsToSkip > 0) this.eventsToSkip--;
    else {
      this.page.emitted++;
      this.report(event);
    }
  }

  /** An event from code that a replay skips. */
  report(body: RunEventBody): void {
    const event = { atMs: Date.now(), ...masked(body, this.ports.record.settings.envNames) };
    this.events.push(event);
    this.ports.observe(event);
  }

  async commit(): Promise<void> {
    if (!this.hasUncommitted) return;
    const { page, events } = this;
    this.page = emptyPage();
    this.events = [];
    addUsage(this.usage, addUsage(page.usage, this.ports.meter.take()));
    const isStored = await this.ports.journal
      .append(this.pages++, { state: plainCodec.encode(page), events })
      .catch(this.abort);
    if (!isStored) await this.abort(new Superseded('another process is driving this run'));
  }

  /** The last commit of a run that failed. A failed step is left out, with all that followed from it. */
  commitFailure(): Promise<void> {
    if (this.page.entries.some((entry) => entry.error)) this.page = emptyPage();
    return this.commit();
  }
}

/** A signature is a description, and then perhaps a line break and a digest. */
function describe(signature: string): string {
  return signature.split('\n')[0];
}
