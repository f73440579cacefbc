import { type Binding, lostAssignment, type Meaning, type ModuleFacts, type Script, type Site } from '../bundle.ts';
import { Classes } from '../classes.ts';
import type { Callable, Privates, Reader } from '../closure.ts';
import { Exports } from '../exports.ts';
import { type BindingAddress, TopLevel } from '../top-level.ts';

const TAG = Symbol('closure');
/** What `variableOf` gives for a variable whose declaration has not run. */
export const UNINITIALIZED: symbol = Symbol.for('kindling.uninitialized');

/** What the driver knows of one function or class that the job's code made. */
export interface FunctionTag {
  /** Guards against a tag that was inherited, or copied with the function's other properties. */
  readonly owner: Callable;
  readonly module: string;
  readonly site: number;
  readonly read: Reader;
  readonly class?: {
    readonly key: string;
    /** Every worker makes it for itself, by running top-level code. */
    readonly isOwn: boolean;
  };
}

type Tagged = Callable & { [TAG]?: FunctionTag };

/** The driver's record of the job's functions, classes and modules, filled in by the converted code as it runs. */
export class Tags {
  readonly exports: Exports;
  readonly classes: Classes;
  /** Every class that the job's code has made, oldest first. */
  readonly declaredClasses: Callable[] = [];
  /** Those that a task may meet, because they or their instances were captured or parallelized. */
  readonly sentClasses = new Set<Callable>();
  /** True once the job reads saved objects, which may be of any class. */
  sendsEveryClass = false;
  /** The `import()` expressions that have run, which workers must run as well. */
  readonly imports = new Set<string>();
  readonly topLevel: TopLevel;
  readonly packages: Record<string, Meaning> = {};
  private readonly modules: Record<string, ModuleFacts> = {};
  private readonly sentPackages = new Set<string>();
  private readonly ids = new WeakMap<object, number>();
  private isLoaded = false;

  /** What the converted code calls. */
  readonly hooks = {
    function: (owner: Tagged, module: string, site: number, read: Reader): Callable => {
      owner[TAG] = { owner, module, site, read };
      return owner;
    },
    method: (
      object: object,
      key: PropertyKey,
      part: 'value' | 'get' | 'set',
      ...tag: [string, number, Reader]
    ): object => {
      const method: unknown = Object.getOwnPropertyDescriptor(object, key)?.[part];
      if (typeof method === 'function' && !(TAG in method)) this.hooks.function(method, ...tag);
      return object;
    },
    class: (owner: Tagged, privates: Privates, module: string, site: number, read: Reader): void => {
      const { name, className } = this.modules[module].sites[site];
      const key = className ?? this.classes.nextLocalKey(module, name);
      const isOwn = className !== undefined || !this.isLoaded;
      Object.defineProperty(owner, TAG, { value: { owner, module, site, read, class: { key, isOwn } } });
      this.classes.add(key, owner, privates);
      this.declaredClasses.push(owner);
    },
    module: (id: string, bindings: number, read: Reader): void => this.topLevel.add(id, bindings, read),
    loading: (): void => {
      this.isLoaded = false;
    },
    loaded: (): void => {
      this.isLoaded = true;
      this.topLevel.survey();
    },
    import: async (loading: Promise<unknown>, label: string, packageId: string | undefined): Promise<unknown> => {
      const namespace = await loading;
      if (this.isOutsideReplay()) return namespace;
      this.imports.add(label);
      if (packageId !== undefined) this.exports.add(packageId, () => namespace);
      if (this.isLoaded) this.topLevel.survey();
      return namespace;
    },
    package: (id: string, load: () => unknown): void => this.exports.add(id, load),
    share: (id: string, namespace: unknown): void => this.exports.share(id, namespace),
    shared: (id: string): unknown => this.exports.namespaceOf(id),
  };

  constructor(
    script: Script,
    globals: Readonly<Record<string, unknown>>,
    private readonly isOutsideReplay: () => boolean,
    private readonly nextId: () => number,
  ) {
    this.learn(script);
    this.exports = new Exports(globals);
    this.classes = new Classes(this.exports);
    this.topLevel = new TopLevel(this.classes);
  }

  /** Takes in what the bundler knows of a script that is about to run. */
  learn({ modules, packages }: Script): void {
    Object.assign(this.modules, modules);
    Object.assign(this.packages, packages);
  }

  tagOf(value: unknown): FunctionTag | undefined {
    const tag = typeof value === 'function' ? (value as Tagged)[TAG] : undefined;
    return tag?.owner === value ? tag : undefined;
  }

  siteOf({ module, site }: FunctionTag): Site {
    return this.modules[module].sites[site];
  }

  /** The value of a function's free variable. */
  variableOf(tag: FunctionTag, at: number): unknown {
    try {
      return tag.read(at);
    } catch {
      return UNINITIALIZED;
    }
  }

  /** A number by which workers know an object from one closure to the next. */
  idOf(object: object): number {
    if (!this.ids.has(object)) this.ids.set(object, this.nextId());
    return this.ids.get(object) as number;
  }

  /** Notes a class whose instances are on their way to tasks. */
  noteSent(type: Callable): void {
    if (this.tagOf(type)) this.sentClasses.add(type);
    else this.sentPackages.add(this.exports.pathOf(type)?.[0] ?? '');
  }

  /** The digests of the packages whose classes a task may meet in its records. */
  get packagesOfRecords(): string[] {
    const ids = this.sendsEveryClass ? Object.keys(this.packages) : [...this.sentPackages];
    return ids.flatMap((id) => this.packages[id]?.digest ?? []).sort();
  }

  placeOf(module: string, line: number): string {
    return `${this.modules[module].file}:${line}`;
  }

  /** The class that has `method`, and whether it is static. */
  ownerOf(method: Callable): { type: Callable; isStatic: boolean } | undefined {
    const has = (holder: unknown): boolean => Object.getOwnPropertyDescriptor(holder, method.name)?.value === method;
    const type = this.declaredClasses.find((candidate) => has(candidate) || has(candidate.prototype));
    return type && { type, isStatic: has(type) };
  }

  /** Refuses those of the named methods of a class or instance that assign to a variable outside the class. */
  checkMethods(value: unknown, names: readonly string[]): void {
    let tag = this.tagOf(this.classes.isInstance(value) ? Object.getPrototypeOf(value).constructor : value);
    for (let left = names; tag?.class; tag = this.tagOf(Object.getPrototypeOf(tag.owner))) {
      for (const { name, assignments } of this.siteOf(tag).variables) {
        const reached = assignments.find(({ method }) => left.includes(method as string));
        if (reached) throw new Error(lostAssignment(this.placeOf(tag.module, reached.line), name));
      }
      const { owner } = tag;
      const isOverridden = (name: string): boolean =>
        Object.hasOwn(owner, name) || Object.hasOwn(owner.prototype as object, name);
      left = left.filter((name) => name === 'constructor' || !isOverridden(name));
    }
  }

  bindingAt({ module, binding }: BindingAddress): Binding {
    return this.modules[module].bindings[binding];
  }

  /**
   * The module-level variables that this one's value may read. An import leads to every variable that holds the
   * imported value or one of its members, which needs no knowledge of how it was exported and re-exported.
   */
  bindingsUsedBy(address: BindingAddress): BindingAddress[] {
    const { isImport, isData, uses } = this.bindingAt(address);
    const used = uses.map((binding) => ({ module: address.module, binding }));
    if (!isImport) return used;
    const value = this.topLevel.valueAt(address);
    const hasMembers = typeof value === 'object' && value !== null && !(Symbol.iterator in value);
    const values = [value, ...(hasMembers ? Object.values(value) : [])];
    // A variable that happens to equal a number in a JSON file has nothing to do with it.
    const wanted = new Set(isData ? values.filter((each) => Object(each) === each) : values);
    return this.topLevel
      .addresses()
      .filter((other) => !this.bindingAt(other).isImport && wanted.has(this.topLevel.valueAt(other)))
      .concat(used);
  }
}
