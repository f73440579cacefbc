import { analyze, type Scope } from 'eslint-scope';
import type * as ES from 'estree';
import type { MagicString } from 'magic-string';
import { isClass, isFunction, type Located, type ParsedModule, parseModule } from '../../closures/compile/syntax.ts';
import { LineError, type Source } from './source.ts';

/** What the top level of a line declares and imports, and how its declarations become assignments. */

export type DeclarationKind = 'const' | 'let' | 'var';

/** A variable that the line declares for later lines, other than by an import. */
export interface Declared {
  readonly name: string;
  readonly kind: DeclarationKind;
  readonly identifier: Located;
  /** The declaration of variables, of a function or of a class. */
  readonly statement: Located;
}

export interface ImportedName {
  readonly local: string;
  /** Without it, the whole namespace. */
  readonly exported?: string;
}

export interface ImportStatement {
  readonly node: Located;
  readonly specifier: string;
  readonly names: readonly ImportedName[];
}

/** An `import()` or a `require`. */
export interface ImportCall {
  readonly node: Located;
  readonly literal: Located;
  readonly specifier: string;
  readonly isRequire: boolean;
}

export interface Statements extends ParsedModule {
  readonly declared: readonly Declared[];
  readonly importStatements: readonly ImportStatement[];
  readonly importCalls: readonly ImportCall[];
  /** The names that it uses and does not declare. */
  readonly outerNames: readonly string[];
  /** Its last statement, if that is an expression. */
  readonly last?: Located<ES.ExpressionStatement>;
}

export function readStatements({ name, code }: Source): Statements {
  const parsed = parse(name, code);
  const { program, parents } = parsed;
  const scope = analyze(program, { ecmaVersion: 2025, sourceType: 'module' }).acquire(program, true) as Scope;
  const declared = scope.variables.flatMap(({ name, defs }) =>
    defs.flatMap(({ type, name: identifier, node, parent }): Declared | [] => {
      if (type === 'ImportBinding') return [];
      const statement = (type === 'Variable' ? parent : node) as Located;
      const kind = statement.type === 'VariableDeclaration' ? (statement.kind as DeclarationKind) : 'let';
      return { name, kind, identifier: identifier as Located, statement };
    }),
  );
  const importCalls: ImportCall[] = [];
  const globalRequires = new Set<ES.Node>(
    scope.through.flatMap(({ identifier }) => (identifier.name === 'require' ? (identifier as ES.Node) : [])),
  );
  for (const node of parents.keys() as Iterable<Located>) {
    const isRequire = node.type === 'CallExpression' && globalRequires.has(node.callee);
    const literal = isRequire ? node.arguments[0] : node.type === 'ImportExpression' && node.source;
    if (literal && literal.type !== 'Literal')
      throw new LineError(`${name}: the name of a module is worked out as the line runs; write it as a string`);
    if (literal) importCalls.push({ node, literal: literal as Located, specifier: String(literal.value), isRequire });
    if (node.type === 'ReturnStatement' && !isInFunction(node, parents))
      throw new LineError(`${name}: there is no function to return from; a line's last expression is its value`);
  }
  const body = program.body as Located<ES.Program['body'][number]>[];
  for (const node of body) {
    if (node.type.startsWith('Export') && !(node.type === 'ExportNamedDeclaration' && node.declaration))
      throw new LineError(`${name}: a line cannot export; to run a job, import its file and call it with ctx`);
  }
  const last = body.at(-1);
  return {
    ...parsed,
    declared,
    importStatements: body.flatMap((node) => (node.type === 'ImportDeclaration' ? importStatement(node) : [])),
    importCalls,
    outerNames: [...new Set(scope.through.map(({ identifier }) => identifier.name))],
    last: last?.type === 'ExpressionStatement' ? last : undefined,
  };
}

/** The parser knows the rules of strict code, which the compiler lets pass. */
function parse(name: string, code: string): ParsedModule {
  try {
    return parseModule(code);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new LineError(`SyntaxError: ${error.message.replace(/ \(\d+:\d+\)$/, '')}\n    at ${name}`);
  }
}

function isInFunction(node: ES.Node, parents: ParsedModule['parents']): boolean {
  for (let outer = parents.get(node); outer; outer = parents.get(outer)) if (isFunction(outer)) return true;
  return false;
}

function importStatement(node: Located<ES.ImportDeclaration>): ImportStatement {
  const names = node.specifiers.map((each): ImportedName => {
    const local = each.local.name;
    if (each.type !== 'ImportSpecifier')
      return { local, exported: each.type === 'ImportDefaultSpecifier' ? 'default' : undefined };
    return { local, exported: each.imported.type === 'Identifier' ? each.imported.name : String(each.imported.value) };
  });
  return { node, specifier: String(node.source.value), names };
}

/** Takes out the imports, and the word `export` before a declaration. */
export function removeModuleSyntax(text: MagicString, { program }: Statements): void {
  for (const node of program.body as Located[]) {
    if (node.type === 'ImportDeclaration') text.remove(node.start, node.end);
    if (node.type === 'ExportNamedDeclaration') text.remove(node.start, (node.declaration as Located).start);
  }
}

/**
 * Turns these declarations into assignments to `targetOf` each variable, and gives the functions' statements, which
 * must run before the rest of the line. Each comes with all the variables that it declares.
 */
export function assignInstead(
  text: MagicString,
  declared: readonly Declared[],
  parents: ParsedModule['parents'],
  targetOf: (variable: Declared) => string,
): Located[] {
  const statements = new Set(declared.map(({ statement }) => statement));
  for (const variable of declared) {
    const { name, identifier, statement } = variable;
    const target = targetOf(variable);
    if (statement.type !== 'VariableDeclaration') {
      text.prependRight(statement.start, `${target} = `).appendLeft(statement.end, ';');
      continue;
    }
    if (target === name) continue;
    const parent = parents.get(identifier) as Located;
    const holder = parent.type === 'AssignmentPattern' ? parents.get(parent) : parent;
    const key = holder?.type === 'Property' && holder.shorthand ? `${name}: ` : '';
    text.update(identifier.start, identifier.end, key + target);
    // A function that is assigned to a property takes no name from it.
    const value = parent.type === 'VariableDeclarator' ? (parent.init as Located | null) : null;
    if (value && (isFunction(value) || isClass(value)) && name !== '__proto__')
      text.prependRight(value.start, `{ ${name}: `).appendLeft(value.end, ` }.${name}`);
  }
  for (const statement of statements)
    if (statement.type === 'VariableDeclaration') assignVariables(text, statement, parents);
  return [...statements].filter(({ type }) => type === 'FunctionDeclaration');
}

function assignVariables(
  text: MagicString,
  statement: Located<ES.VariableDeclaration>,
  parents: ParsedModule['parents'],
): void {
  const declarators = statement.declarations as Located<ES.VariableDeclarator>[];
  text.remove(statement.start, declarators[0].start);
  const parent = parents.get(statement);
  if (parent && 'left' in parent && parent.left === statement) return;
  for (const { start, end, id, init } of declarators) {
    if (!init && statement.kind !== 'var') text.appendLeft(end, ' = undefined');
    if (id.type === 'ObjectPattern') text.prependRight(start, '(').appendLeft(end, ')');
  }
}
