import { hash } from 'node:crypto';
import { basename } from 'node:path';
import { vectorOrMatrix } from '../api/big-matrix.ts';
import type { Context } from '../api/context.ts';
import { isInScopedTask } from '../api/task-context.ts';
import { type ErrorReport, PermanentError, show } from '../base/errors.ts';
import type { Warn } from '../base/warnings.ts';
import { type Captured, type Closure, DRIVER_ONLY, HANDLE, type Handle } from '../closures/closure.ts';
import type { CopyListener, HandleReviver } from '../closures/revive/revive.ts';
import type { DriverCode } from '../closures/script.ts';
import { ByteReader, ByteWriter } from '../codec/bytes.ts';
import { CannotTravel } from '../codec/cannot-travel.ts';
import { type ClassTable, Tag } from '../codec/tags.ts';
import { ValueDecoder } from '../codec/value-decoder.ts';
import { ValueEncoder } from '../codec/value-encoder.ts';
import { type ModelAccess, ModelHandle, WINDOW } from '../parameters/model/model-handle.ts';
import type { WorkerCode } from '../worker/code.ts';
import { changedCopy } from '../worker/lost-changes.ts';
import { isBuiltIn, liveClasses } from './classes.ts';
import { divert } from './divert.ts';
import { caller, userFrames } from './frames.ts';
import { FrozenFunction } from './frozen-function.ts';

const MODEL_ACCESS: readonly (keyof ModelAccess)[] = ['buffer', 'read', 'readRange', 'flush', 'inDriver'];

/** What a closure's bytes refer to by number. */
type Link = { readonly handle: Handle } | FunctionLink;

interface FunctionLink {
  readonly original: object;
  readonly frozen: FrozenFunction;
  readonly isLibrary: boolean;
}

interface RunningTask {
  readonly reviveHandle: HandleReviver;
  readonly counterparts: Map<Handle, object>;
  /** The functions that it calls in place, and whether a change to their objects is worth a warning. */
  readonly originals: Map<FrozenFunction, boolean>;
}

/**
 * A job whose code is loaded already, for the driver and its worker both. Data is encoded as ever. Functions, which
 * were not converted, stay here and are referred to.
 */
export class LiveCode implements DriverCode, WorkerCode {
  readonly classes: ClassTable = liveClasses;
  readonly live: DriverCode['live'] = this;
  result: unknown;
  /** The last error that was reported. */
  failure: { readonly error: unknown } | undefined;
  private readonly links: Link[] = [];
  private readonly lastLinks = new WeakMap<object, number>();
  private task: RunningTask | undefined;
  private isClosed = false;

  constructor(private readonly job: (ctx: Context) => unknown) {}

  /** The result is kept as it is, where a run's would become JSON. */
  async run(): Promise<unknown> {
    const { job } = this;
    return async (ctx: Context): Promise<void> => {
      this.result = await job(ctx);
    };
  }

  async load(): Promise<void> {}

  async import(): Promise<void> {}

  close(): void {
    this.isClosed = true;
  }

  report(error: unknown): ErrorReport {
    this.failure = { error };
    if (error instanceof Error) {
      const stack = [`${error.name}: ${error.message}`, ...userFrames(error.stack)].join('\n');
      return { message: error.message, stack };
    }
    const message = typeof error === 'string' ? error : show(error);
    return { message, stack: message };
  }

  callSite(): string {
    return caller().site;
  }

  isOwn(f: unknown): boolean {
    return typeof f === 'function' && !isBuiltIn(f);
  }

  share(access: ModelAccess): void {
    const handle = vectorOrMatrix(access) as Handle;
    divert(
      access,
      MODEL_ACCESS,
      () => (this.counterpartOf(handle) as ModelHandle<never, never> | undefined)?.[WINDOW].access,
    );
  }

  requireDriver(): void {
    if (this.isClosed) throw new Error('this context has ended; use its RDDs and models inside withContext');
    if (!isInScopedTask()) return;
    throw new PermanentError(
      'a task used an RDD, which only the driver can; collect or broadcast the data, or use a join',
    );
  }

  capture(value: unknown, role: () => string): Captured {
    const handles = new Set<Handle>();
    const out = new ByteWriter();
    const encoder = new LinkEncoder(out, (object) => {
      const number = this.linkTo(object);
      const link = this.links[number];
      for (const handle of 'handle' in link ? [link.handle] : link.frozen.handles) handles.add(handle);
      return number;
    });
    try {
      encoder.value(value);
    } catch (fault) {
      if (!(fault instanceof CannotTravel)) throw fault;
      const subject = fault.path ? `${role()} holds, at ${fault.path},` : `${role()} is`;
      throw new Error(`${subject} ${fault.what}, which cannot travel to a task; ${fault.remedy}`);
    }
    const bytes = out.view().slice();
    const code = typeof value === 'function' ? hash('sha1', Function.prototype.toString.call(value)) : '';
    return { code, bytes, handles: [...handles], digest: hash('sha1', bytes), envNames: [] };
  }

  revive({ bytes }: Pick<Closure, 'bytes'>, reviveHandle: HandleReviver, onCopy?: CopyListener): unknown {
    if (this.task?.reviveHandle !== reviveHandle)
      this.task = { reviveHandle, counterparts: new Map(), originals: new Map() };
    const { originals } = this.task;
    return new LinkDecoder(bytes, (number) => {
      const link = this.links[number];
      if ('handle' in link) return this.counterpartOf(link.handle);
      if (!link.frozen.isCurrent) return link.frozen.copy();
      originals.set(link.frozen, onCopy !== undefined && !link.isLibrary);
      return link.original;
    }).value();
  }

  endTask(warn: Warn): void {
    const originals = this.task?.originals ?? [];
    this.task = undefined;
    for (const [frozen, isWatched] of originals) {
      for (const name of frozen.undoChanges())
        if (isWatched) warn(changedCopy(`${basename(frozen.place)}: a task changed "${name}"`));
    }
  }

  /** A function that is passed again with the same values gets the same number, so that its closures are equal. */
  private linkTo(object: object): number {
    const last = this.lastLinks.get(object);
    if (last !== undefined) {
      const link = this.links[last];
      if ('handle' in link || link.frozen.isCurrent) return last;
    }
    let link: Link;
    if (HANDLE in object) {
      link = { handle: object as Handle };
      if (!(object instanceof ModelHandle))
        divert(object, ['add', 'value'], () => this.counterpartOf(object as Handle));
    } else {
      const { site, isLibrary } = caller();
      link = { original: object, frozen: new FrozenFunction(object, site), isLibrary };
      for (const handle of link.frozen.handles) this.linkTo(handle);
    }
    this.lastLinks.set(object, this.links.length);
    return this.links.push(link) - 1;
  }

  private counterpartOf(handle: Handle): object | undefined {
    const task = isInScopedTask() ? this.task : undefined;
    if (task && !task.counterparts.has(handle)) {
      const { kind, id, state } = handle[HANDLE]();
      task.counterparts.set(handle, task.reviveHandle(kind, id, state) as object);
    }
    return task?.counterparts.get(handle);
  }
}

class LinkEncoder extends ValueEncoder {
  constructor(
    out: ByteWriter,
    private readonly linkTo: (object: object) => number,
  ) {
    super(out, liveClasses, new Map());
  }

  protected override object(value: object): void {
    if (DRIVER_ONLY in value) throw new CannotTravel(String(value[DRIVER_ONLY]), 'only the driver can use it');
    if (typeof value === 'function' || HANDLE in value) {
      this.out.byte(Tag.Extension);
      this.out.count(this.linkTo(value));
    } else super.object(value);
  }
}

class LinkDecoder extends ValueDecoder {
  constructor(
    bytes: Uint8Array,
    private readonly follow: (number: number) => unknown,
  ) {
    super(new ByteReader(bytes), liveClasses, []);
  }

  protected override extension(): unknown {
    return this.follow(this.input.count());
  }
}
