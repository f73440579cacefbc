import { ENGINE_BUILD } from '../../base/build.ts';
import { plainCodec } from '../../codec/codec.ts';
import { masked } from '../../runs/environment.ts';
import type { RunEvent, RunEventBody } from '../../runs/events.ts';
import { addUsage, noUsage, type Usage } from '../../runs/usage.ts';
import { isEngineFault } from '../../storage/scratch.ts';
import type { DriverPorts } from '../ports.ts';
import { decodePage, type Entry, emptyPage, type PageState } from './page.ts';
import { appendReading, ClockReadings } from './readings.ts';
import { recordError, reviveError } from './recorded-error.ts';
import { carryOver, KeptEntries } from './starting-over.ts';

/** Another driver of the same run got ahead of this one, whose state is therefore void. */
export class Superseded extends Error {
  constructor() {
    super('another process is driving this run');
  }
}

/** Ends the run as failed, where the job cannot catch it. */
export class Halted extends Error {}

/** The job did not do on replay what it did the first time. */
export class Diverged extends Halted {}

type StepOptions = Pick<Entry, 'key' | 'isKept'>;

const OTHER_BUILD =
  'another version of Kindling began this run, so it starts over: its stages and saves are computed again, ' +
  'from its inputs as they are now. What ctx.once has returned stands.';

/**
 * Makes the job's function durable. Whatever it learns from outside goes through a numbered step, and a later driver
 * gets the same answers by replay. Steps gather in a page until `commit`, and a replay holds one page at a time.
 *
 * A journal is replayed only by the build that wrote it. Under another, or when data is lost that no stage can make
 * again, the run starts over: a new pass begins, which takes along only the kept steps and the clock's readings.
 */
export class Journal {
  /** The number of the next step. */
  position = 0;
  /** How many pages this driver has read or written. */
  pages = 0;
  /** The number of the page at which this pass began. */
  pass = 0;
  /** How often the run has started over because data was lost. */
  losses = 0;
  /** What drivers of this run have used, up to the last commit. */
  readonly usage: Usage = noUsage();
  private unread: AsyncIterator<Uint8Array> | undefined;
  /** The steps of the page that is being replayed, last first. */
  private recorded: Entry[] = [];
  private readonly readings = new ClockReadings();
  private kept = new KeptEntries();
  private eventsToSkip = 0;
  private page = emptyPage(0);
  private events: RunEvent[] = [];
  private lastCommit: Promise<void> = Promise.resolve();

  /** `abort` ends the run in a way that the job cannot catch. It never resolves. */
  constructor(
    private readonly ports: DriverPorts,
    private readonly abort: (error: unknown) => Promise<never>,
  ) {}

  get isReplaying(): boolean {
    return this.recorded.length > 0 || this.unread !== undefined;
  }

  /** True until the job has caught up with the events that an earlier driver showed. */
  get isRepeatingEvents(): boolean {
    return this.eventsToSkip > 0;
  }

  get hasUncommitted(): boolean {
    return this.page.entries.length + this.page.clock.length + this.events.length > 0;
  }

  /** Gets ready to replay the run's last pass. */
  async open(): Promise<void> {
    const bytes = await this.ports.journal.last();
    if (!bytes) return;
    const { build, pass = 0 } = decodePage(bytes);
    this.pass = pass;
    if (build !== ENGINE_BUILD) this.pass = await this.beginPass(OTHER_BUILD, this.ports.record.progress.usage, 0);
    this.pages = this.pass;
    this.page = emptyPage(this.pass);
    await this.catchUp();
  }

  /** Goes on to the pages that this driver has not seen. It must have nothing uncommitted. */
  catchUp(): Promise<void> {
    this.unread = this.ports.journal.read(this.pages)[Symbol.asyncIterator]();
    return this.readAhead();
  }

  /** Stores the start of a new pass, for another `Journal` to open. `taskUsage` is what this pass's tasks have used. */
  async startOver(warning: string, taskUsage: Usage): Promise<void> {
    await this.commit();
    const expectedPage = this.isReplaying ? undefined : this.pages;
    await this.beginPass(warning, addUsage({ ...taskUsage }, this.usage), 1, expectedPage);
  }

  /** Runs `perform` and records its result, which must be plain data, or its error. A replay only repeats the record. */
  async step<T>(signature: string, perform: () => T | Promise<T>, options?: StepOptions): Promise<T> {
    const { sequencer } = this.ports;
    if (!this.isReplaying && sequencer.isOutOfTime()) await this.afterCommit(() => sequencer.suspend());
    const earlier = options?.isKept ? this.kept.take(signature) : undefined;
    if (this.isReplaying) return this.replay(signature);
    if (earlier) return outcomeOf(this.add(earlier));
    try {
      return this.record(signature, await perform(), options);
    } catch (error) {
      if (isEngineFault(error)) return this.abort(error);
      // What came before is kept, and the failure only if the job goes on. That lets `resume` try this step again.
      await this.commit();
      this.add({ signature, error: recordError(error), isKept: options?.isKept });
      throw error;
    }
  }

  /** The result of the next step to be replayed, if that has this signature. */
  peek<T>(signature: string): T | undefined {
    const next = this.recorded.at(-1);
    return next?.signature === signature ? outcomeOf(next) : undefined;
  }

  /** For a point that no earlier driver got past: whatever is emitted from here on is news. */
  stopRepeatingEvents(): void {
    this.eventsToSkip = 0;
  }

  /** A step whose result is at hand. */
  record<T>(signature: string, value: T, options?: StepOptions): T {
    this.add({ signature, value: plainCodec.encode(value), ...options });
    return value;
  }

  async replay<T>(signature: string): Promise<T> {
    if (this.recorded.at(-1)?.signature !== signature) return this.diverged(`is ${describe(signature)}`);
    const entry = this.recorded.pop() as Entry;
    this.position++;
    await this.readAhead().catch(this.abort);
    return outcomeOf(entry);
  }

  /**
   * Commit, then act. Whatever others can see, such as a task or a write to the parameter table, goes through this,
   * and must be harmless to repeat: a later driver then comes to the same act with the same data.
   */
  async afterCommit<T>(act: () => T | Promise<T>): Promise<T> {
    await this.commit();
    return act();
  }

  /** A step that changes the user's files. What led to it outlasts even a loss of power. */
  effect<T>(signature: string, perform: () => T | Promise<T>): Promise<T> {
    return this.afterCommit(async () => {
      await this.flush();
      return this.step(signature, perform);
    });
  }

  /** Notes something that the run is about to do, for `wasMarked` to find if it starts over. */
  mark(what: string): Promise<void> {
    return this.step(what, () => {}, { isKept: true });
  }

  /** True if an earlier pass made this mark more often than this one has so far. */
  wasMarked(what: string): boolean {
    return this.kept.has(what);
  }

  diverged(now: string): Promise<never> {
    const was = `was ${describe((this.recorded.at(-1) as Entry).signature)}`;
    const difference = was.slice(4) === now.slice(3) ? `${now}, with other data than before` : `${was} and now ${now}`;
    return this.abort(
      new Diverged(
        `the job did not repeat itself when it was replayed: step ${this.position} ${difference}; ` +
          'wrap driver code that reads files, the network or other changing state in ctx.once(() => …)',
      ),
    );
  }

  /** Stops the run here, and records nothing of that, so a resumed run simply goes on. */
  halt(reason: string): Promise<never> {
    return this.afterCommit(() => this.abort(new Halted(reason)));
  }

  /** Milliseconds since the epoch, as `read` gave them the first time that the job came this way. */
  readClock(read: () => number): number {
    const recorded = this.readings.next();
    if (recorded !== undefined) return recorded;
    const reading = read();
    appendReading(this.page.clock, reading);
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

  /** Resolves when all steps so far are stored. A page waits for the one before it, so the journal never has a gap. */
  commit(): Promise<void> {
    if (this.isReplaying || !this.hasUncommitted) return this.lastCommit;
    const [page, number] = [this.page, this.pages++];
    const events = this.events.splice(0);
    this.page = emptyPage(this.pass);
    addUsage(this.usage, addUsage(page.usage, this.ports.meter.take()));
    this.lastCommit = this.lastCommit.then(() => this.append(number, page, events).catch(this.abort));
    return this.lastCommit;
  }

  /** A commit that outlasts a loss of power. Other pages are cheaper to compute again than to wait for. */
  async flush(): Promise<void> {
    await this.commit();
    if (!this.isReplaying) await this.ports.journal.flush().catch(this.abort);
  }

  /** The last commit of a run that failed. A failed step is left out, with all that followed from it. */
  commitFailure(): Promise<void> {
    if (this.page.entries.some((entry) => entry.error)) this.page = emptyPage(this.pass);
    return this.flush();
  }

  private add(entry: Entry): Entry {
    this.page.entries.push(entry);
    this.position++;
    return entry;
  }

  private async append(number: number, page: PageState, events: readonly RunEvent[]): Promise<void> {
    if (!(await this.ports.journal.append(number, { state: plainCodec.encode(page), events }))) throw new Superseded();
  }

  /** Reads up to the next step. Until it comes to that, the job needs only the readings and events of these pages. */
  private async readAhead(): Promise<void> {
    while (this.unread && this.recorded.length === 0) {
      const next = await this.unread.next();
      if (next.done) this.unread = undefined;
      else this.load(decodePage(next.value));
    }
  }

  private load({ build, pass, start, entries, clock, emitted, usage }: PageState): void {
    if (build !== ENGINE_BUILD || pass !== this.pass) throw new Superseded();
    if (start) {
      ({ position: this.position, losses: this.losses } = start);
      this.kept = new KeptEntries(start.kept);
      this.readings.add(start.clock);
    }
    this.recorded = entries.reverse();
    this.readings.add(clock);
    this.eventsToSkip += emitted;
    addUsage(this.usage, usage);
    this.pages++;
  }

  /** Resolves to the new pass's first page. A driver that has fallen behind may miss data that is merely deleted. */
  private async beginPass(warning: string, usage: Usage, losses: number, expectedPage?: number): Promise<number> {
    const { start, page } = await carryOver(this.ports.journal, this.pass);
    if (page !== (expectedPage ?? page)) throw new Superseded();
    this.report({ kind: 'warning', text: warning });
    const first = { ...emptyPage(page), usage, start: { ...start, losses: start.losses + losses } };
    await this.append(page, first, this.events.splice(0));
    return page;
  }
}

function outcomeOf<T>({ value, error }: Entry): T {
  if (error) throw reviveError(error);
  return plainCodec.decode(value as Uint8Array);
}

function describe(signature: string): string {
  return signature.split('\n')[0];
}
