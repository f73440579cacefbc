import { parse } from 'acorn';
import type * as ES from 'estree';

/** A syntax node with its offsets in the source. */
export type Located<T = ES.Node> = T & { readonly start: number; readonly end: number };

export interface ParsedModule {
  readonly program: Located<ES.Program>;
  /** What it imports or re-exports names from. */
  readonly imports: readonly string[];
  /** What it passes to `require` at module level. */
  readonly requires: readonly string[];
  /** Each `import()` of a fixed name. */
  readonly lazyImports: readonly { readonly node: Located; readonly specifier: string }[];
  readonly parents: ReadonlyMap<ES.Node, Located>;
}

/** Visits nodes depth first. */
export function walk(
  node: ES.Node,
  visit: (node: Located, ancestors: Located[]) => void,
  ancestors: Located[] = [],
): void {
  visit(node as Located, ancestors);
  ancestors.push(node as Located);
  for (const value of Object.values(node)) {
    if (typeof value !== 'object' || value === null) continue;
    for (const child of Array.isArray(value) ? value : [value]) {
      if (typeof child?.type === 'string') walk(child, visit, ancestors);
    }
  }
  ancestors.pop();
}

export function isClass(node: ES.Node): node is ES.ClassDeclaration | ES.ClassExpression {
  return node.type === 'ClassDeclaration' || node.type === 'ClassExpression';
}

export function isFunction(node: ES.Node): boolean {
  return (
    node.type === 'ArrowFunctionExpression' || node.type === 'FunctionExpression' || node.type === 'FunctionDeclaration'
  );
}

/** The method, getter or setter of an object literal whose function is `node`. */
export function memberOf(node: ES.Node, parent: ES.Node): ES.Property | undefined {
  const isMember = parent.type === 'Property' && parent.value === node && (parent.method || parent.kind !== 'init');
  return isMember ? (parent as ES.Property) : undefined;
}

/** An expression for a member's key, unless working the key out a second time could have effects. */
export function keyExpression({ key, computed }: ES.Property): string | undefined {
  if (key.type === 'Literal') return JSON.stringify(String(key.value));
  if (key.type === 'Identifier') return computed ? key.name : JSON.stringify(key.name);
  if (key.type !== 'MemberExpression' || key.computed) return undefined;
  const { object, property } = key;
  return object.type === 'Identifier' && property.type === 'Identifier' ? `${object.name}.${property.name}` : undefined;
}

export function parseModule(code: string): ParsedModule {
  const options = { ecmaVersion: 'latest', ranges: true, locations: true, allowReturnOutsideFunction: true } as const;
  const program = parse(code, { ...options, sourceType: 'module' }) as unknown as Located<ES.Program>;
  const imports: string[] = [];
  const requires: string[] = [];
  const lazyImports: ParsedModule['lazyImports'][number][] = [];
  const parents = new Map<ES.Node, Located>();
  walk(program, (node, ancestors) => {
    parents.set(node, ancestors[ancestors.length - 1]);
    if (node.type === 'ImportExpression') {
      if (node.source.type === 'Literal' && !node.options)
        lazyImports.push({ node, specifier: String(node.source.value) });
    } else if ('source' in node && node.source) {
      if (node.type === 'ExportAllDeclaration' || node.specifiers.length > 0) imports.push(String(node.source.value));
    } else if (node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'require') {
      const [specifier] = node.arguments;
      const mayNotRun = ancestors.some(
        (outer) => isFunction(outer) || /^(Try|If|Conditional|Logical)/.test(outer.type),
      );
      if (specifier?.type === 'Literal' && !mayNotRun) requires.push(String(specifier.value));
    }
  });
  return { program, imports, requires, lazyImports, parents };
}
