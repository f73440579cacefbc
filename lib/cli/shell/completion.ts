import type { LineEnd } from '../../runs/events.ts';
import { AFTER_CALL, membersOf } from '../../shell/members.ts';

/** The path before the last dot, if there is one, and the start of a name. */
const TAIL = /(?:(\)|[\p{ID_Continue}$]+(?:\.[\p{ID_Continue}$]+)*)\s*\??\.)?([\p{ID_Continue}$]*)$/u;

/** Completes names from what the driver said of its variables, so that Tab runs nothing and waits for nothing. */
export class Completion {
  private readonly members = new Map<string, readonly string[]>();

  constructor(private readonly commands: readonly string[]) {}

  noteEnd({ members }: LineEnd): void {
    for (const path of this.members.keys()) if (Object.hasOwn(members, path.split('.')[0])) this.members.delete(path);
    for (const [path, names] of Object.entries(members)) this.members.set(path, names);
  }

  /** The candidates for the end of `text`, and the part of it that they replace. */
  complete(text: string): [candidates: string[], start: string] {
    if (/^\.\w*$/.test(text)) return [this.commands.filter((command) => command.startsWith(text)), text];
    const [, path, start] = TAIL.exec(text) as RegExpExecArray;
    const names = path === undefined ? this.names() : this.membersAt(path === ')' ? AFTER_CALL : path);
    return [[...new Set(names)].filter((name) => name.startsWith(start)).sort(), start];
  }

  private names(): string[] {
    const variables = [...this.members.keys()].filter((path) => !path.includes('.') && path !== AFTER_CALL);
    return [...variables, ...Object.getOwnPropertyNames(globalThis)];
  }

  private membersAt(path: string): readonly string[] {
    return this.members.get(path) ?? membersOf(Reflect.get(globalThis, path));
  }
}
