import { ByteWriter } from '../../codec/bytes.ts';
import type { CannotTravel } from '../../codec/cannot-travel.ts';
import { Tag } from '../../codec/tags.ts';
import { ValueEncoder } from '../../codec/value-encoder.ts';
import { type Callable, type Handle, type HandleFacts, Link, Slot } from '../closure.ts';
import { type BindingAddress, isPlainObject, type Origin } from '../top-level.ts';
import { MeaningWriter } from './meaning-writer.ts';
import { isBuiltInKind, needsPassage, Passages, type Property, parentToSend } from './passages.ts';
import type { FunctionTag, Tags } from './tags.ts';

/** A function or class whose variables are still to be written. */
export interface PendingScope {
  readonly tag: FunctionTag;
  readonly isLenient: boolean;
}

/** Writes what a closure may hold and a record may not, each in the way that `Passages` has decided. */
export abstract class LinkWriter extends ValueEncoder {
  protected readonly passages: Passages;
  protected readonly meaning = new MeaningWriter(this.out);
  protected readonly scopes: PendingScope[] = [];
  protected readonly handles: Handle[] = [];
  /** Module-level variables read by code that the worker has its own copy of. */
  protected readonly bindings = new Map<string, BindingAddress>();
  /** The worker's own `WeakMap`s and `WeakSet`s that the closure reaches. */
  protected readonly weakCollections: (WeakMap<object, unknown> | WeakSet<object>)[] = [];
  /** Faults wait until a task meets them. That is right for a method that may well be meant for the driver. */
  protected isLenient = false;
  /** An object of which the function uses only these members. */
  protected focus: { readonly object: unknown; readonly members: readonly string[] } | undefined;

  constructor(protected readonly tags: Tags) {
    super(new ByteWriter(), tags.classes, new Map());
    this.passages = new Passages(tags);
  }

  override value(value: unknown): void {
    if (typeof value !== 'symbol' || !needsPassage(value)) super.value(value);
    else {
      // The decoder numbers every link.
      this.seen?.set({}, this.seen.size);
      this.object(value);
    }
  }

  protected override object(value: object | symbol): void {
    const passage = this.passages.of(value);
    const object = value as object;
    if (passage.kind === 'own') this.own(value);
    else if (passage.kind === 'export') this.exported(passage.path);
    else if (passage.kind === 'handle') this.handle(object as Handle, passage.facts);
    else if (passage.kind === 'perWorker') this.perWorker(object, passage.make);
    else if (passage.kind === 'function') this.callable(passage.tag);
    else if (passage.kind === 'method') this.method(object as Callable, passage.type, passage.isStatic);
    else if (passage.kind === 'described') this.described(object, passage.properties);
    else if (object === this.focus?.object && !isBuiltInKind(object))
      this.described(object, this.passages.propertiesOf(object));
    else super.object(object);
  }

  /** Of a function and all that it captures now. */
  protected abstract digestOf(make: unknown): string;

  protected override classOf(prototype: object): void {
    this.leniently(true, () => this.value(prototype.constructor));
  }

  /**
   * Writes a value, or else what `refuse` gives as the message for a task that touches it. With a `label`, a task that
   * changes its copy is warned.
   */
  protected slot(value: unknown, refuse: (fault: CannotTravel) => string, label?: () => string): void {
    const fault = this.passages.faultIn(value);
    if (fault) this.refused(refuse(fault));
    else {
      const kind = label && typeof value === 'object' && value !== null && this.passages.of(value).kind;
      const isCopy = kind === 'record' || kind === 'described';
      this.out.byte(isCopy ? Slot.Copy : Slot.Value);
      if (isCopy) this.meaning.address('', () => this.out.string(label?.() ?? ''));
      this.value(value);
    }
  }

  protected refused(message: string): void {
    this.out.byte(Slot.Refused);
    this.meaning.address('', () => this.out.string(message));
  }

  protected sendBinding({ module, binding }: BindingAddress): void {
    const key = `${binding} ${module}`;
    if (!this.bindings.has(key)) this.bindings.set(key, { module, binding });
  }

  private leniently(isLenient: boolean, write: () => void): void {
    const wasLenient = this.isLenient;
    this.isLenient ||= isLenient;
    write();
    this.isLenient = wasLenient;
  }

  private link(link: Link, name: string): void {
    this.out.byte(Tag.Extension);
    this.out.byte(link);
    this.out.string(name);
  }

  private exported(path: readonly string[]): void {
    this.link(Link.Export, JSON.stringify(path));
    this.meaning.address(this.tags.packages[path[0]]);
  }

  private handle(handle: Handle, { kind, id, state, contents }: HandleFacts): void {
    this.link(Link.Handle, kind);
    this.meaning.address(contents ?? '', () => this.out.count(id));
    this.handles.push(handle);
    this.value(state);
  }

  private perWorker(get: object, make: unknown): void {
    this.meaning.address('perWorker', () => this.link(Link.PerWorker, String(this.tags.idOf(get))));
    this.out.string(this.digestOf(make));
    this.value(make);
  }

  /** The worker's counterpart of something that top-level code made. An instance gets the driver's fields. */
  private own(value: object | symbol): void {
    const { tags } = this;
    const origin = tags.topLevel.originOf(value) as Origin;
    const { name, line } = tags.bindingAt(origin);
    this.meaning.address(origin.path.replace(/\n\d+/, `\n${name}`), () => this.link(Link.Own, origin.path));
    this.sendBinding(origin);
    if (value instanceof WeakMap || value instanceof WeakSet) this.weakCollections.push(value);
    this.leniently(true, () =>
      this.value(tags.classes.isInstance(value) ? Object.getPrototypeOf(value).constructor : undefined),
    );
    const fields = tags.classes.isInstance(value) ? tags.classes.fieldsOf(value) : [];
    this.out.count(fields.length);
    for (const [field, member] of fields) {
      const step = field.startsWith('#') ? '.#private' : `.${field}`;
      this.out.string(field);
      this.slot(member, (fault) => explain(fault.within(step), tags.placeOf(origin.module, line), name));
    }
  }

  private described(value: object, properties: readonly Property[]): void {
    const prototype: object | null = Object.getPrototypeOf(value);
    const plainKind = prototype === null ? 'bare' : 'plain';
    const kind = Array.isArray(value) ? 'array' : isPlainObject(value) ? plainKind : 'instance';
    this.link(Link.Described, kind);
    if (kind === 'instance') this.classOf(prototype as object);
    const used = value === this.focus?.object ? this.focus.members : undefined;
    this.out.count(properties.length);
    for (const property of properties) {
      this.leniently(used?.includes(property[0] as string) === false, () => {
        for (const part of property) this.value(part);
      });
    }
  }

  private callable(tag: FunctionTag): void {
    const { meaning, name } = this.tags.siteOf(tag);
    if (tag.class?.isOwn) this.link(Link.ModuleClass, tag.class.key);
    else this.link(tag.class ? Link.LocalClass : Link.Function, tag.module);
    this.meaning.address(name);
    this.meaning.address(meaning, tag.class?.isOwn ? undefined : () => this.out.count(tag.site));
    if (tag.class) {
      if (!tag.class.isOwn) this.out.string(tag.class.key);
      this.value(parentToSend(this.tags, tag));
    }
    this.scopes.push({ tag, isLenient: this.isLenient });
  }

  private method({ name }: Callable, type: Callable, isStatic: boolean): void {
    this.link(Link.Method, name);
    this.out.byte(Number(isStatic));
    this.value(type);
    if (!this.isLenient) this.tags.checkMethods(type, [name]);
  }
}

export function explain({ what, path, remedy }: CannotTravel, place: string, name: string): string {
  const subject = path ? `and ${name}${path} is` : 'which is';
  return `${place}: a task uses "${name}", ${subject} ${what} and cannot travel; ${remedy}`;
}
