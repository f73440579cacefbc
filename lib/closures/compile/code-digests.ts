import type { ScopeManager, Variable } from 'eslint-scope';
import type * as ES from 'estree';
import { digestOfParts } from '../../base/digest.ts';
import { hasEffects } from './effects.ts';
import { isClass, isFunction, walk } from './syntax.ts';

/** Something that code takes from another file. Without a name, it may be anything there. */
export interface Imported {
  readonly specifier: string;
  readonly name?: string;
}

/** A piece of a module: what it says, and what it leads to. */
export interface Code {
  /** Of its syntax. Comments, layout, types and the names of local variables are no part of it. */
  readonly digest: string;
  /** The places of the module-level variables that it mentions. */
  readonly bindings: readonly number[];
  readonly imports: readonly Imported[];
  readonly envNames: readonly string[];
}

export interface ModuleCode {
  readonly whole: Code;
  /** The statements that do more than declare something when the module runs. */
  readonly effects: readonly Code[];
  /** In the order of the module's facts. */
  readonly sites: readonly Code[];
  readonly bindings: readonly Code[];
  /** The places of the variables that it exports, by their exported names. */
  readonly exports: readonly (readonly [name: string, binding: number])[];
}

const POSITIONS = new Set(['start', 'end', 'range', 'loc', 'shorthand']);

/** `bindings` are the module-level variables that are not imports of packages. */
export function moduleCode(
  program: ES.Program,
  scopes: ScopeManager,
  bindings: readonly Variable[],
  sites: readonly ES.Node[],
): ModuleCode {
  const variables = new Map<unknown, Variable>();
  for (const variable of scopes.scopes.flatMap((scope) => scope.variables)) {
    const mentions = [...variable.identifiers, ...variable.references.map(({ identifier }) => identifier)];
    for (const identifier of mentions) variables.set(identifier, variable);
  }
  const places = new Map(bindings.map((variable, at) => [variable, at]));
  const codeOf = (node: ES.Node): Code => describe(node, variables, places);
  const isGlobal = (identifier: ES.Node): boolean => !variables.has(identifier);
  const placeOf = (identifier: unknown): number | undefined => places.get(variables.get(identifier) as Variable);
  return {
    whole: codeOf(program),
    effects: program.body.filter((statement) => hasEffects(statement, isGlobal)).map(codeOf),
    sites: sites.map(codeOf),
    bindings: bindings.map(({ defs: [definition] }) => codeOf(definition.node as ES.Node)),
    exports: exportedIdentifiers(program).flatMap(([name, identifier]) => {
      const place = placeOf(identifier);
      return place === undefined ? [] : [[name, place] as const];
    }),
  };
}

function exportedIdentifiers({ body }: ES.Program): [name: string, identifier: unknown][] {
  return body.flatMap((statement): [string, unknown][] => {
    if (statement.type !== 'ExportNamedDeclaration' || statement.source) return [];
    const { declaration, specifiers } = statement;
    if (!declaration) return specifiers.map(({ exported, local }) => [nameOf(exported), local]);
    const ids =
      declaration.type === 'VariableDeclaration' ? declaration.declarations.map(({ id }) => id) : [declaration.id];
    return ids.flatMap((id): [string, unknown][] => (id.type === 'Identifier' ? [[id.name, id]] : []));
  });
}

function nameOf(node: ES.Node): string {
  return node.type === 'Identifier' ? node.name : node.type === 'Literal' ? String(node.value) : '';
}

function describe(
  root: ES.Node,
  variables: ReadonlyMap<unknown, Variable>,
  places: ReadonlyMap<Variable, number>,
): Code {
  const parts: string[] = [];
  const locals = new Map<Variable, number>();
  const bindings = new Set<number>();
  const imports: Imported[] = [];
  const envNames = new Set<string>();
  walk(root, (node, ancestors) => {
    const variable = variables.get(node);
    // The compiler renames a local variable when an outer one of that name is added.
    if (variable && !keepsName(variable)) {
      if (!locals.has(variable)) locals.set(variable, locals.size);
      parts.push(`local ${locals.get(variable)}`);
      return;
    }
    parts.push(shapeOf(node));
    if (variable && places.has(variable)) bindings.add(places.get(variable) as number);
    const isOwnImport = variable !== undefined && (!places.has(variable) || variable.defs[0]?.node === root);
    const imported = isOwnImport ? importOf(variable) : loadedBy(node);
    if (imported) {
      imports.push(imported);
      parts.push(JSON.stringify(imported));
    }
    for (const name of environmentRead(node, ancestors.at(-1))) envNames.add(name);
  });
  return { digest: digestOfParts([parts.join('\n')]), bindings: [...bindings], imports, envNames: [...envNames] };
}

/** Module-level variables are sent by name, and a function or class can be asked for its own. */
function keepsName({ scope, defs: [definition] }: Variable): boolean {
  const node = definition?.node as ES.Node | undefined;
  const value = node?.type === 'VariableDeclarator' ? node.init : definition?.type === 'Parameter' ? undefined : node;
  return scope.type === 'module' || !definition || (!!value && (isFunction(value) || isClass(value)));
}

/** A node's own fields, and which children it has. With the children after it in order, that is the whole tree. */
function shapeOf(node: ES.Node): string {
  if (node.type === 'Literal') return `Literal ${node.raw}`;
  let shape = '';
  for (const [name, value] of Object.entries(node)) {
    if (POSITIONS.has(name)) continue;
    const isChild = typeof value?.type === 'string';
    shape += `${name}=${isChild ? '.' : JSON.stringify(Array.isArray(value) ? value.map(Boolean) : value)} `;
  }
  return shape;
}

function importOf({ defs: [definition] }: Variable): Imported | undefined {
  if (definition?.type !== 'ImportBinding') return undefined;
  const node = definition.node as ES.Node;
  const specifier = String((definition.parent as ES.ImportDeclaration).source.value);
  return { specifier, name: node.type === 'ImportSpecifier' ? nameOf(node.imported) : undefined };
}

/** The file that an `import()`, a `require` or an import without names loads. A computed path may be any: "*". */
function loadedBy(node: ES.Node): Imported | undefined {
  let source: ES.Node | undefined;
  if (node.type === 'ImportExpression' || (node.type === 'ImportDeclaration' && node.specifiers.length === 0))
    source = node.source;
  else if (node.type === 'CallExpression' && nameOf(node.callee) === 'require') [source] = node.arguments;
  return source && { specifier: source.type === 'Literal' ? String(source.value) : '*' };
}

/** The names in `process.env.NAME`, `env['NAME']` and `const { NAME } = process.env`. */
function environmentRead(node: ES.Node, parent: ES.Node | undefined): string[] {
  if (nameOf(node.type === 'MemberExpression' ? node.property : node) !== 'env') return [];
  if (parent?.type === 'MemberExpression' && parent.object === node) return [nameOf(parent.property)];
  if (parent?.type !== 'VariableDeclarator' || parent.id.type !== 'ObjectPattern') return [];
  return parent.id.properties.flatMap((property) => (property.type === 'Property' ? nameOf(property.key) : []));
}
