import { types } from 'node:util';

const MAX_MEMBERS = 300;
const MAX_NESTED = 10;
const IDENTIFIER = /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u;
/** The path under which an RDD's methods are listed. What a call returns is not known, and is most often an RDD. */
export const AFTER_CALL = '()';

/** The names that may follow a value and a dot. It runs none of the user's code. */
export function membersOf(value: unknown): string[] {
  const names = new Set<string>();
  // Listing the keys of a long array would take a string for each item.
  const hasItems = Array.isArray(value) || ArrayBuffer.isView(value) || typeof value === 'string';
  let holder: object | null = value === undefined || value === null || types.isProxy(value) ? null : Object(value);
  if (holder && hasItems) holder = Object.getPrototypeOf(holder);
  for (; holder && holder !== Object.prototype; holder = Object.getPrototypeOf(holder))
    for (const name of Object.getOwnPropertyNames(holder).slice(0, MAX_MEMBERS)) names.add(name);
  return [...names].filter((name) => IDENTIFIER.test(name) && name !== 'constructor' && !name.startsWith('__'));
}

/** The members of a variable, and those of the first few objects that it holds, by their paths. */
export function membersByPath(name: string, value: unknown): [path: string, members: string[]][] {
  const members = membersOf(value);
  const nested = members.flatMap((member) => {
    const held: unknown = Object.getOwnPropertyDescriptor(value, member)?.value;
    return typeof held === 'object' && held !== null ? [{ path: `${name}.${member}`, held }] : [];
  });
  return [
    [name, members],
    ...nested.slice(0, MAX_NESTED).map(({ path, held }): [string, string[]] => [path, membersOf(held)]),
  ];
}
