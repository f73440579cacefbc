import { Classes } from '../closures/classes.ts';
import type { Callable } from '../closures/closure.ts';
import { Exports, PRIVATE_STATE, privateFields } from '../closures/exports.ts';
import { CannotTravel, className } from '../codec/cannot-travel.ts';
import type { ClassTable } from '../codec/tags.ts';

/** Classes are learnt as their instances are written, and kept for the process, so one test reads what another saved. */
const known = new Classes(new Exports());
const learnt = new WeakSet<object>();

export const liveClasses: ClassTable = {
  keyOf(prototype: object): string {
    if (!learnt.has(prototype)) learn(prototype);
    return known.keyOf(prototype);
  },
  prototypeOf: (key: string): object => known.prototypeOf(key),
};

export function isBuiltIn(f: object): boolean {
  return Reflect.get(globalThis, (f as Callable).name) === f || /\[native code\]\s*}$/.test(sourceOf(f));
}

/** Its instances are nothing but their fields. */
export function isPortableClass(prototype: object): boolean {
  try {
    liveClasses.keyOf(prototype);
    return true;
  } catch {
    return false;
  }
}

function sourceOf(f: object): string {
  return Function.prototype.toString.call(f);
}

function learn(prototype: object): void {
  const type = prototype.constructor;
  if (type?.prototype !== prototype || isBuiltIn(type))
    throw new CannotTravel(`an instance of ${className(prototype)}`, 'create it where it is used');
  if (PRIVATE_STATE.test(sourceOf(type))) throw privateFields(prototype);
  const parent: object | null = Object.getPrototypeOf(prototype);
  if (parent && !learnt.has(parent) && !isBuiltIn(parent.constructor)) learn(parent);
  known.add(known.nextLocalKey('a test', type.name), type, { statics: undefined, fields: undefined });
  learnt.add(prototype);
}
