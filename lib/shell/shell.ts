import { inspect } from 'node:util';
import type { Context } from '../api/context.ts';
import type { Program } from '../api/job-runner.ts';
import { RDD } from '../api/rdd/rdd.ts';
import type { Bundle, Script } from '../closures/bundle.ts';
import type { JobScript } from '../closures/script.ts';
import { plainCodec } from '../codec/codec.ts';
import { Interruptible, isInterruption } from '../driver/interruption.ts';
import { isOutsideReplay, type Session } from '../driver/session.ts';
import type { LineEnd } from '../runs/events.ts';
import type { Blob } from '../storage/scratch.ts';
import type { CompiledLine, Inbox } from './input.ts';
import { AFTER_CALL, membersByPath, membersOf } from './members.ts';
import { Variables } from './variables.ts';

/** How often a line that is waiting looks whether it has been interrupted. */
const WATCH_MS = 25;
const STYLE = { depth: 4, breakLength: 100 };

/** A script for the driver, and where workers find theirs if they need one. */
interface StoredBundle {
  readonly driver: Script;
  readonly worker?: Blob;
}

/** What the journal keeps of a line. */
interface StoredLine extends Pick<CompiledLine, 'mentions'> {
  readonly imports?: StoredBundle;
  readonly code: StoredBundle;
}

/** What a compiled line calls. */
interface LineHooks {
  readonly variables: Variables;
  /** Passes a checkpoint, and gives `value` back. */
  checkpoint<T>(value: T): T;
  /** Declares a variable for a module's namespace, or for one of its exports. */
  import(namespace: object, specifier: string, variable: string, exported?: string): void;
  /** Takes the value of the last expression, and gives it back. */
  result<T>(value: T): T;
}

type Writable<T> = { -readonly [K in keyof T]: T[K] };
type Outcome = Writable<Pick<LineEnd, 'status' | 'isPromise' | 'isData' | 'loaded'>>;

/**
 * The job of a shell's run: it takes a line, runs it, and takes the next. Each line is a step of the journal, so a
 * driver may be suspended or replaced between two lines just as between two stages.
 */
export class Shell implements Program {
  private readonly variables = new Variables();
  private session!: Session;
  /** Of the line that is running. */
  private outcome: Outcome = { status: 'succeeded', loaded: [] };

  private readonly hooks: LineHooks = {
    variables: this.variables,
    checkpoint: (value) => {
      Interruptible.current()?.checkpoint(!isOutsideReplay());
      return value;
    },
    import: (namespace, specifier, variable, exported) => {
      if (exported === undefined) this.variables.declare(variable, namespace, true);
      else if (exported in namespace) this.variables.declare(variable, Reflect.get(namespace, exported), true);
      else this.session.warn(`${specifier} exports no value named "${exported}"; if that is a type, write import type`);
    },
    result: (value) => {
      this.outcome.isPromise = value instanceof Promise;
      return value;
    },
  };

  /** `install` fetches a script's packages, where they are not at hand. */
  constructor(
    private readonly inbox: Inbox,
    private readonly install?: (script: Script) => Promise<Script>,
  ) {}

  async run(context: Context, session: Session): Promise<void> {
    this.session = session;
    // Another build cannot replay the lines, and to run them all again would repeat their effects.
    if (session.journal.pass > 0) throw new Error('the stack was upgraded while this shell was open; start a new one');
    this.variables.declare('ctx', context, true);
    await this.end(0, []);
    for (let number = 1; ; number++) {
      const line = await session.enqueue(() => this.take(number));
      if (!line) return;
      const stoppedAt = await this.runLine(number, line);
      await this.end(number, line.mentions, stoppedAt);
    }
  }

  onStray(error: unknown): void {
    if (isInterruption(error)) return;
    if (this.outcome.status === 'succeeded') this.outcome.status = 'failed';
    this.session.announce({ kind: 'log', stream: 'stderr', text: this.session.script.report(error).stack });
  }

  onStuck(): void {
    this.onStray(new Error('the line awaits a promise that can never settle'));
    this.session.line?.interrupt();
  }

  private async take(number: number): Promise<StoredLine | undefined> {
    const { journal } = this.session;
    const signature = `line ${number}`;
    while (!journal.isReplaying) {
      const input = await journal.afterCommit(() => this.inbox.take(number));
      if (!input) continue;
      // A line that logged less on replay than at first must not silence the next.
      journal.stopRepeatingEvents();
      return journal.record(signature, input.line && (await this.store(input.line)));
    }
    return journal.replay(signature);
  }

  private async store({ imports, bundle, mentions }: CompiledLine): Promise<StoredLine> {
    const store = async ({ driver, worker }: Bundle): Promise<StoredBundle> => ({
      driver,
      worker: worker.code ? await this.session.scratch.put('script', plainCodec.encode(worker)) : undefined,
    });
    return { imports: imports && (await store(imports)), code: await store(bundle), mentions };
  }

  /** Resolves, once the line's actions have ended too, to where it was interrupted if it was. */
  private async runLine(number: number, stored: StoredLine): Promise<number | undefined> {
    const { session, inbox } = this;
    const { journal } = session;
    const ending = endOf(number);
    const line = new Interruptible((passed) => {
      if (journal.isReplaying) return journal.peek<number | undefined>(ending);
      return inbox.isInterrupted(number) ? passed : undefined;
    });
    const watch = setInterval(() => line.isInterrupted(), WATCH_MS).unref();
    session.line = line;
    this.outcome = { status: 'succeeded', loaded: [] };
    await line.run(() => this.evaluate(line, stored)).catch((error: unknown) => this.onStray(error));
    await session.idle();
    line.finish();
    clearInterval(watch);
    session.line = undefined;
    if (line.stoppedAt !== undefined && this.outcome.status === 'succeeded') this.outcome.status = 'interrupted';
    return line.stoppedAt;
  }

  private async evaluate(line: Interruptible, { imports, code }: StoredLine): Promise<void> {
    const { variables, hooks, session } = this;
    if (imports) {
      const { arrivals } = session.tags.exports;
      const before = arrivals.length;
      const namespaces = (await this.load(line, imports)) as object;
      for (const [name, namespace] of Object.entries(namespaces)) variables.declare(name, namespace, true);
      this.outcome.loaded = arrivals.slice(before);
    }
    const body = (await this.load(line, code, variables.scope)) as (hooks: LineHooks) => Promise<unknown>;
    line.checkpoint(true);
    const value = await line.unlessInterrupted(body(hooks));
    if (value === undefined) return;
    this.outcome.isData = isData(value);
    session.announce({ kind: 'log', stream: 'stdout', text: inspect(value, STYLE) });
  }

  /** Workers are given only what has loaded here. */
  private async load(line: Interruptible, { driver, worker }: StoredBundle, scope?: object): Promise<unknown> {
    const { tags, script, additions } = this.session;
    line.checkpoint(true);
    tags.learn(driver);
    const installed = (await this.install?.(driver)) ?? driver;
    // One that is given up never ends its loading by itself.
    const exported = await line
      .unlessInterrupted((script as JobScript).add(installed, scope))
      .finally(tags.hooks.loaded);
    if (worker) additions.push(worker);
    return exported;
  }

  private async end(line: number, mentions: readonly string[], stoppedAt?: number): Promise<void> {
    const { session, variables } = this;
    const { journal } = session;
    const declared = variables.takeDeclared();
    const report = (): number | undefined => {
      const names = [...declared, ...mentions].filter((name) => name in variables.scope);
      const members = Object.fromEntries(names.flatMap((name) => membersByPath(name, variables.scope[name])));
      if (line === 0) members[AFTER_CALL] = membersOf(RDD.prototype);
      journal.report({ kind: 'line-end', line, ...this.outcome, declared, members });
      return stoppedAt;
    };
    await session.enqueue(() => journal.step(endOf(line), report));
  }
}

function endOf(line: number): string {
  return `the end of line ${line}`;
}

/** Whether a job could return it. Only its top level is looked at. */
function isData(value: unknown): boolean {
  if (Object(value) !== value) return typeof value !== 'symbol';
  const isCollection = [Array, Map, Set].some((type) => value instanceof type) || ArrayBuffer.isView(value);
  return isCollection || Object.getPrototypeOf(value) === Object.prototype;
}
