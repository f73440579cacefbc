import { basename } from 'node:path';
import type { CannotTravel } from '../../codec/cannot-travel.ts';
import { type FreeVariable, LIBRARY_ID, lostAssignment } from '../bundle.ts';
import { type Callable, type Captured, Patch } from '../closure.ts';
import { type BindingAddress, isPlainObject } from '../top-level.ts';
import { explain, LinkWriter, type PendingScope } from './link-writer.ts';
import { DriverOnly } from './passages.ts';
import type { FunctionTag, Tags } from './tags.ts';
import { UNINITIALIZED } from './tags.ts';

/** How many of the newest classes declared inside functions go with every stage. */
const LOCAL_CLASSES_SENT = 64;
const DECLARE_FIRST = 'captured values are copied when the transformation is defined, so declare it first';

/** Freezes a value and all that it uses. `role` names it in an error: "job.ts:3: the function passed to map". */
export function capture(value: unknown, role: () => string, tags: Tags): Captured {
  const tag = tags.tagOf(value);
  const code = tag ? `${tag.module}#${tag.site}` : typeof value === 'function' ? value.name : '';
  const encoder = new ClosureEncoder(tags);
  const fault = encoder.root(value);
  const site = tag && tags.siteOf(tag);
  if (!fault) return { ...encoder.finish(code), flows: site?.flows, splitting: site?.splitting };
  const subject = fault.path ? `${role()} holds, at ${fault.path},` : `${role()} is`;
  throw new Error(`${subject} ${fault.what}, which cannot travel to a task; ${fault.remedy}`);
}

/**
 * The classes that tasks may meet, and the data that their methods read. They go with every stage, because a cached
 * or shuffled record may be an instance of a class that none of the stage's functions mentions.
 */
export function captureClasses(tags: Tags): Captured | undefined {
  const all = tags.sendsEveryClass ? tags.declaredClasses : [...tags.sentClasses];
  if (all.length === 0) return undefined;
  const sent = all.filter((type, at) => at >= all.length - LOCAL_CLASSES_SENT || tags.tagOf(type)?.class?.isOwn);
  const encoder = new ClosureEncoder(tags);
  encoder.classesOnly(sent);
  return encoder.finish('classes');
}

/**
 * Writes a function as its address alone, and its variables afterwards as a patch. That order lets functions,
 * classes and data refer to each other in any cycle.
 */
class ClosureEncoder extends LinkWriter {
  /** `outer` are the functions whose digests wait for this encoder. */
  constructor(
    tags: Tags,
    private readonly outer: readonly unknown[] = [],
  ) {
    super(tags);
  }

  root(value: unknown): CannotTravel | undefined {
    const fault = this.passages.faultIn(value);
    if (!fault) this.value(value);
    return fault;
  }

  classesOnly(types: readonly Callable[]): void {
    this.isLenient = true;
    this.value(undefined);
    for (const type of types) {
      if (this.passages.faultIn(type)) continue;
      this.out.byte(Patch.Class);
      this.value(type);
    }
  }

  finish(code: string): Captured {
    let written = 0;
    const writeScopes = (): void => {
      while (written < this.scopes.length) this.scope(this.scopes[written++]);
    };
    writeScopes();
    // Each kind of patch can call for more of the others.
    const bindings = new Set<BindingAddress>();
    const entries = new Map<object, Set<object>>();
    for (let length = -1; length < this.out.length; ) {
      length = this.out.length;
      for (const address of this.bindings.values()) {
        if (bindings.has(address)) continue;
        bindings.add(address);
        this.binding(address);
        writeScopes();
      }
      this.weakEntries(entries);
      writeScopes();
    }
    this.out.byte(Patch.End);
    for (const { tag } of this.scopes) if (tag.class) this.tags.sentClasses.add(tag.owner);
    return { code, bytes: this.out.view().slice(), handles: this.handles, ...this.meaning.finish() };
  }

  protected override digestOf(make: unknown): string {
    if (this.outer.includes(make)) return '';
    const encoder = new ClosureEncoder(this.tags, [...this.outer, make]);
    encoder.isLenient = this.isLenient;
    encoder.value(make);
    return encoder.finish('').digest;
  }

  /** A task's copy of a key is another object, which the worker's own weak collection would not know. */
  private weakEntries(sentKeys: Map<object, Set<object>>): void {
    for (const weak of this.weakCollections) {
      const sent = sentKeys.get(weak) ?? new Set();
      sentKeys.set(weak, sent);
      for (const key of (this.seen?.keys() ?? []) as Iterable<object>) {
        if (!weak.has(key) || sent.has(key)) continue;
        sent.add(key);
        const value = weak instanceof WeakMap ? weak.get(key) : undefined;
        // What cannot travel is taken for a memo, which the task fills again.
        if (this.passages.faultIn(value)) continue;
        this.isLenient = true;
        this.out.byte(Patch.WeakEntry);
        for (const part of [weak, key, value]) this.value(part);
      }
    }
  }

  private scope({ tag, isLenient }: PendingScope): void {
    const { tags } = this;
    const { variables } = tags.siteOf(tag);
    this.isLenient = isLenient;
    this.out.byte(Patch.Scope);
    this.value(tag.owner);
    const assigned = variables.find(({ assignments }) => assignments.length > 0);
    if (assigned && !tag.class && !isLenient) {
      throw new Error(lostAssignment(tags.placeOf(tag.module, assigned.assignments[0].line), assigned.name));
    }
    if (tag.class?.isOwn) {
      this.out.count(0);
      for (const { binding } of variables) if (binding !== undefined) this.sendBinding({ module: tag.module, binding });
    } else {
      this.out.count(variables.length);
      for (const [at, variable] of variables.entries()) this.variable(tag, variable, at);
    }
    // A class's static members are like its methods, some of which are for the driver.
    if (tag.class) this.isLenient = true;
    this.properties(tag, Object.entries(tag.owner));
    this.properties(tag, tag.class ? Object.entries(tag.owner.prototype as object) : []);
    this.properties(tag, tags.classes.hiddenStaticsOf(tag.owner));
  }

  private properties(tag: FunctionTag, entries: readonly [string, unknown][]): void {
    const { name, line } = this.tags.siteOf(tag);
    for (const [property, value] of entries) {
      this.out.byte(1);
      this.out.string(property);
      this.slot(value, (fault) => this.refusal(fault.within(`.${property}`), tag.module, { name, line }));
    }
    this.out.byte(0);
  }

  private variable(tag: FunctionTag, variable: FreeVariable, at: number): void {
    const { tags } = this;
    const { members, binding } = variable;
    let value = tags.variableOf(tag, at);
    if (!this.isLenient) tags.checkMethods(value, members ?? (typeof value === 'function' ? ['constructor'] : []));
    const isNamespace = binding !== undefined && tags.bindingAt({ module: tag.module, binding }).isNamespace;
    if (isNamespace && members) {
      value = Object.fromEntries(members.map((name) => [name, (value as Record<string, unknown>)[name]]));
    } else if (isNamespace || (members && (isPlainObject(value) || tags.classes.isInstance(value)))) {
      this.focus = { object: value, members: members ?? [] };
    }
    const refuse = (fault: CannotTravel): string => this.refusal(fault, tag.module, variable, binding !== undefined);
    if (value === UNINITIALIZED) this.refused(refuse(new DriverOnly('not initialized yet', DECLARE_FIRST)));
    else if (tag.module === LIBRARY_ID) this.slot(value, refuse);
    else
      this.slot(
        value,
        refuse,
        () => `${basename(tags.placeOf(tag.module, variable.line))}: a task changed "${variable.name}"`,
      );
    this.focus = undefined;
  }

  /** Throws the message at once, unless the task may never touch the value. */
  private refusal(
    fault: CannotTravel,
    module: string,
    { name, line }: { name: string; line: number },
    isModuleLevel = false,
  ): string {
    const hint =
      isModuleLevel && !(fault instanceof DriverOnly)
        ? '; each worker builds its own only of what top-level code makes'
        : '';
    const message = explain(fault, this.tags.placeOf(module, line), name) + hint;
    if (this.isLenient) return message;
    throw new Error(message);
  }

  private binding(address: BindingAddress): void {
    const { tags } = this;
    for (const used of tags.bindingsUsedBy(address)) this.sendBinding(used);
    const binding = tags.bindingAt(address);
    this.meaning.address(binding.meaning);
    if (binding.isImport) return;
    this.isLenient = true;
    this.out.byte(Patch.Binding);
    this.out.string(address.module);
    this.meaning.address(binding.name, () => this.out.count(address.binding));
    this.out.byte(Number(tags.topLevel.isOriginal(address)));
    this.slot(tags.topLevel.valueAt(address), (fault) => this.refusal(fault, address.module, binding, true));
  }
}
