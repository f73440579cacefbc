import { PermanentError } from '../../base/errors.ts';
import { ByteReader } from '../../codec/bytes.ts';
import { defineField, ValueDecoder } from '../../codec/value-decoder.ts';
import { Classes } from '../classes.ts';
import {
  type Callable,
  type Closure,
  type HandleKind,
  Link,
  Patch,
  type Privates,
  type Reader,
  Slot,
  type Writer,
} from '../closure.ts';
import { Exports } from '../exports.ts';
import { perWorker } from '../per-worker.ts';
import { TopLevel } from '../top-level.ts';

type Factory = (parent?: unknown) => [Callable, Writer];

/** Builds a task's counterpart of a driver's handle. */
export type HandleReviver = (kind: HandleKind, id: number, state: unknown) => unknown;

export type CopyListener = (label: string, copy: unknown) => void;

const MAX_NARROW_FIELDS = 256;
const wide = new WeakSet<object>();

/** A captured object with so many fields that listing them takes about as long as decoding it did. */
export function isWide(object: object): boolean {
  return wide.has(object);
}

/** A worker's means of rebuilding the job's functions, filled in by the converted code as it runs. */
export class Factories {
  readonly exports: Exports = new Exports();
  readonly classes: Classes = new Classes(this.exports);
  readonly topLevel: TopLevel = new TopLevel(this.classes);
  /** The way to set the free variables of each rebuilt function or class. */
  readonly scopes = new WeakMap<Callable, Writer>();
  private readonly factories = new Map<string, { readonly name: string; readonly make: Factory }>();
  private readonly loaders = new Map<string, () => Promise<void>>();
  private readonly perWorkers = new Map<string, { readonly digest: string; readonly get: () => unknown }>();
  private localClassKey = '';
  private isLoaded = false;
  private isImporting = false;

  /** What the converted code calls. */
  readonly hooks = {
    factory: (module: string, site: number, name: string, make: Factory): unknown =>
      this.factories.set(`${module}#${site}`, { name, make }),
    class: (type: Callable, privates: Privates, module: string, name: string, key: string | undefined): void => {
      // Top-level code makes the same classes in the same order as it did in the driver. A task's are its own.
      if (key !== undefined || !this.isLoaded)
        this.classes.add(key ?? this.classes.nextLocalKey(module, name), type, privates);
    },
    rebuiltClass: (type: Callable, privates: Privates): void => this.classes.add(this.localClassKey, type, privates),
    module: (id: string, bindings: number, read: Reader, write: Writer): void =>
      this.topLevel.add(id, bindings, read, write),
    loading: (): void => {
      this.isLoaded = false;
    },
    loaded: (): void => {
      this.isLoaded = true;
      this.topLevel.survey();
    },
    package: (id: string, load: () => unknown): void => this.exports.add(id, load),
    share: (id: string, namespace: unknown): void => this.exports.share(id, namespace),
    shared: (id: string): unknown => this.exports.namespaceOf(id),
    import: (load: () => Promise<unknown>, label: string, packageId: string | undefined): unknown =>
      this.loaders.set(label, async () => {
        const namespace = await load();
        if (packageId !== undefined) this.exports.add(packageId, () => namespace);
      }),
    assigns: (message: string): void => {
      if (this.isLoaded && !this.isImporting) throw new PermanentError(message);
    },
  };

  /** Runs the `import()` expressions that the driver has run. */
  async import(labels: readonly string[]): Promise<void> {
    this.isImporting = true;
    try {
      for (const label of labels) {
        await this.loaders.get(label)?.();
        this.topLevel.survey();
      }
    } finally {
      this.isImporting = false;
    }
  }

  /** A fresh copy of a captured value. `onCopy` is then told of the objects that its functions' variables hold. */
  revive({ bytes }: Pick<Closure, 'bytes'>, reviveHandle: HandleReviver, onCopy?: CopyListener): unknown {
    const decoder = new ClosureDecoder(new ByteReader(bytes), this, reviveHandle);
    const root = decoder.closure();
    for (const [label, copy] of decoder.copies) onCopy?.(label, copy);
    return root;
  }

  /** The first `make` to arrive under an id is the one that counts. */
  perWorker(id: string, digest: string, make: () => unknown): () => unknown {
    const known = this.perWorkers.get(id);
    // Once what `make` captures has changed, the old value would give answers that depend on the worker.
    const get = known?.digest === digest ? known.get : perWorker(make);
    this.perWorkers.set(id, { digest, get });
    return get;
  }

  build(module: string, site: number, parent?: unknown): Callable {
    const factory = this.factories.get(`${module}#${site}`);
    if (!factory)
      throw new PermanentError(
        `a task needs ${module}, which the driver loaded inside ctx.once or with require; import it at the top of the job`,
      );
    const [built, write] = factory.make(parent);
    // The bundler renames a copy that shares its name with the original.
    if (typeof built.name === 'string' && built.name !== factory.name)
      Object.defineProperty(built, 'name', { value: factory.name });
    this.scopes.set(built, write);
    return built;
  }

  /** Built once a worker, so that `instanceof` holds across tasks and for cached records. */
  localClass(key: string, module: string, site: number, parent: unknown): Callable {
    this.localClassKey = key;
    return this.classes.get(key) ?? this.build(module, site, parent);
  }
}

class ClosureDecoder extends ValueDecoder {
  readonly copies: Parameters<CopyListener>[] = [];

  constructor(
    input: ByteReader,
    private readonly factories: Factories,
    private readonly reviveHandle: HandleReviver,
  ) {
    super(input, factories.classes, []);
  }

  closure(): unknown {
    const { input } = this;
    const root = this.value();
    for (let patch: Patch = input.byte(); patch !== Patch.End; patch = input.byte()) {
      if (patch === Patch.Scope) this.scope(this.value() as Callable);
      else if (patch === Patch.Class) this.value();
      else if (patch === Patch.WeakEntry) {
        const [weak, key, value] = [this.value(), this.value() as object, this.value()];
        if (weak instanceof WeakMap) weak.set(key, value);
        else (weak as WeakSet<object>).add(key);
      } else {
        const address = { module: input.string(), binding: input.count() };
        const isOriginal = input.byte() === 1;
        this.factories.topLevel.assign(address, this.slot(), isOriginal);
      }
    }
    return root;
  }

  protected override fieldCount(of: object): number {
    const count = super.fieldCount(of);
    if (count > MAX_NARROW_FIELDS) wide.add(of);
    return count;
  }

  protected override classOf(): object {
    return (this.value() as Callable).prototype as object;
  }

  protected override extension(place: number): unknown {
    const { input, factories } = this;
    const link: Link = input.byte();
    const name = input.string();
    switch (link) {
      case Link.Function:
        return factories.build(name, input.count());
      case Link.ModuleClass:
        this.value();
        return factories.classes.prototypeOf(name).constructor;
      case Link.LocalClass: {
        const site = input.count();
        return factories.localClass(input.string(), name, site, this.value());
      }
      case Link.Method: {
        const isStatic = input.byte() === 1;
        const type = this.value() as Callable;
        return Reflect.get(isStatic ? type : (type.prototype as object), name);
      }
      case Link.Export:
        return factories.exports.at(JSON.parse(name));
      case Link.Own:
        return this.own(this.remember(place, factories.topLevel.at(name)) as object);
      case Link.Described:
        return this.described(name, place);
      case Link.PerWorker:
        return factories.perWorker(name, input.string(), this.value() as () => unknown);
      case Link.Handle:
        return this.reviveHandle(name as HandleKind, input.count(), this.value());
    }
  }

  private own(own: object): object {
    const { input, factories } = this;
    // An instance's class comes along for the data that its methods read.
    this.value();
    for (let left = input.count(); left > 0; left--) {
      const [name, slot] = [input.string(), input.byte()];
      const value = this.slot(slot);
      // A field that starts empty, such as a client made on first use, is the worker's to fill.
      const isLazy = slot === Slot.Refused && !factories.topLevel.startedWith(own, name);
      if (!isLazy) factories.classes.setField(own, name, value);
    }
    return own;
  }

  private described(kind: string, place: number): object {
    const prototype = kind === 'instance' ? this.classOf() : kind === 'plain' ? Object.prototype : null;
    const object = this.remember(place, kind === 'array' ? [] : Object.create(prototype));
    for (let left = this.input.count(); left > 0; left--) {
      const [key, enumerable, isAccessor] = [this.value(), this.value(), this.value()];
      const parts = isAccessor ? { get: this.value(), set: this.value() } : { value: this.value(), writable: true };
      Object.defineProperty(
        object,
        key as PropertyKey,
        { ...parts, enumerable, configurable: true } as PropertyDescriptor,
      );
    }
    return object;
  }

  private scope(owner: Callable): void {
    const { input, factories } = this;
    const write = factories.scopes.get(owner) as Writer;
    for (let at = 0, count = input.count(); at < count; at++) write(at, this.slot());
    while (input.byte() === 1) defineField(owner, input.string(), this.slot());
    while (input.byte() === 1) defineField(owner.prototype as object, input.string(), this.slot());
    const writeStatic = factories.classes.privateStatics(owner)?.writer(owner) as Writer;
    while (input.byte() === 1) writeStatic(Number(input.string().slice(1)), this.slot());
  }

  private slot(slot: Slot = this.input.byte()): unknown {
    if (slot === Slot.Value) return this.value();
    const message = this.input.string();
    if (slot === Slot.Copy) {
      const copy = this.value();
      this.copies.push([message, copy]);
      return copy;
    }
    const refuse = (): never => {
      throw new PermanentError(message);
    };
    return new Proxy(refuse, { get: refuse, set: refuse, has: refuse, ownKeys: refuse });
  }
}
