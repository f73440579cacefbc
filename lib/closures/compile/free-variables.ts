import { parse } from 'acorn';
import { analyze } from 'eslint-scope';
import type * as ES from 'estree';

export interface FreeVariables {
  /** Globals are among them. */
  readonly names: readonly string[];
  readonly assigned: readonly string[];
  /** It is an arrow function that uses the `this` of its surroundings. */
  readonly usesOuterThis: boolean;
}

/** What an expression uses and does not declare. Throws if it cannot stand alone. */
export function freeVariablesOf(expression: string): FreeVariables {
  const program = parse(`(${expression})`, { ecmaVersion: 'latest', sourceType: 'module', ranges: true });
  const { scopes } = analyze(program as unknown as ES.Program, { ecmaVersion: 2025, sourceType: 'module' });
  const uses = scopes[0].through.filter(({ identifier }) => !/^(eval|arguments)$/.test(identifier.name));
  const namesOf = (some: typeof uses): string[] => [...new Set(some.map(({ identifier }) => identifier.name))];
  return {
    names: namesOf(uses),
    assigned: namesOf(uses.filter((use) => use.isWrite())),
    usesOuterThis: hasOuterThis(program),
  };
}

function hasOuterThis(node: unknown): boolean {
  if (typeof node !== 'object' || node === null) return false;
  const { type = '' } = node as { type?: string };
  if (/^(Function(Expression|Declaration)|ClassBody)$/.test(type)) return false;
  return type === 'ThisExpression' || Object.values(node).some(hasOuterThis);
}
