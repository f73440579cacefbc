import { analyze, type Reference, type Scope, type Variable } from 'eslint-scope';
import type * as ES from 'estree';
import type { Binding, FreeVariable, Site } from '../bundle.ts';
import { type ModuleCode, moduleCode } from './code-digests.ts';
import { flowsOf } from './flows.ts';
import { splittingOf } from './splitting.ts';
import { isClass, isFunction, keyExpression, type Located, memberOf, type ParsedModule, walk } from './syntax.ts';

/** A function or class, with what the rewriter needs to know of its place. */
export interface FoundSite {
  readonly node: Located<ES.Function | ES.Class>;
  /** From the program down to the node's parent. */
  readonly ancestors: readonly Located[];
  readonly facts: Site;
  /** Each `this` in an arrow function that means the surrounding `this`. */
  readonly outerThis: readonly Located[];
  /** Each expression that assigns to a free variable. */
  readonly assignments: readonly { readonly node: Located; readonly name: string; readonly line: number }[];
}

export interface Analysis {
  readonly program: Located<ES.Program>;
  readonly sites: readonly FoundSite[];
  readonly bindings: readonly Binding[];
  readonly code: ModuleCode;
}

/** One mention of a free variable, or of `this`. */
interface Use {
  readonly name: string;
  readonly node: Located;
  readonly isWrite: boolean;
  readonly binding?: number;
}

/** A CommonJS module has these without declaring them. */
const COMMONJS_VARIABLES = ['exports', 'module'];

/**
 * Finds every function and class with its free variables. Imports from `packages` are not among those: a worker's
 * copy of the module has the same imports. `outerNames` are variables that it does not declare, and that are no globals.
 */
export function analyzeModule(
  id: string,
  { program, parents }: ParsedModule,
  packages: ReadonlySet<string>,
  lineAt: (offset: number) => number,
  outerNames?: ReadonlySet<string>,
): Analysis {
  const scopes = analyze(program, { ecmaVersion: 2025, sourceType: 'module' });
  const moduleScope = scopes.acquire(program, true) as Scope;
  const isFromPackage = ({ defs: [definition] }: Variable): boolean =>
    definition?.type === 'ImportBinding' &&
    packages.has(String((definition.parent as ES.ImportDeclaration).source.value));
  const declared = moduleScope.variables.filter((variable) => !isFromPackage(variable));
  const isCommonJs = !program.body.some(({ type }) => /^(Import|Export)/.test(type));
  const implicit = COMMONJS_VARIABLES.filter(
    (name) => isCommonJs && moduleScope.through.some(({ identifier }) => identifier.name === name),
  );
  const bindingOf = new Map([...declared, ...implicit].map((variable, at) => [variable, at]));

  const usesIn = (references: readonly Reference[]): Use[] =>
    references.flatMap((reference) => {
      const { resolved } = reference;
      const node = reference.identifier as Located<ES.Identifier>;
      const binding = bindingOf.get(resolved ?? node.name);
      const isFree = resolved
        ? resolved.defs.length > 0 && !isFromPackage(resolved)
        : binding !== undefined || outerNames?.has(node.name);
      return isFree ? [{ name: node.name, node, isWrite: reference.isWrite(), binding }] : [];
    });

  const sites: FoundSite[] = [];
  const classNames = new Set(['']);
  walk(program, (node, ancestors) => {
    if (!(isFunction(node) || isClass(node)) || isMemberThatStays(node, ancestors[ancestors.length - 1])) return;
    const site = node as FoundSite['node'];
    const { outerThis, tiedBy } = surroundingsUsed(site);
    const uses = [
      ...usesIn((scopes.acquire(node) as Scope).through),
      ...outerThis.map((use) => ({ name: 'this', node: use, isWrite: false })),
    ];
    const variables = freeVariables(site, uses, parents, lineAt);
    let facts: Site = { name: nameOf(site, ancestors), line: lineAt(site.start), variables, tiedBy };
    if (isClass(node)) {
      const name = classNames.has(facts.name) ? `${facts.name}#${classNames.size}` : facts.name;
      facts = { ...facts, ...classFacts(node, ancestors, variables, `${name} in ${id}`) };
      if (facts.className) classNames.add(name);
    } else {
      const f = node as ES.Function;
      facts = { ...facts, flows: flowsOf(f, scopes, parents), splitting: splittingOf(f) };
    }
    const assignments = uses.flatMap(({ name, node: use, isWrite }) => {
      const found = isWrite
        ? enclosing(use, parents, ({ type }) => !/(Pattern|Property|Element)$/.test(type))
        : undefined;
      return found?.type.endsWith('Expression') ? [{ node: found, name, line: lineAt(use.start) }] : [];
    });
    sites.push({ node: site, ancestors: [...ancestors], outerThis, facts, assignments });
  });

  // What a declaration mentions, or another top-level statement, such as `emitter.on('data', handle)`.
  const statements = program.body.filter(({ type }) => !type.endsWith('Declaration'));
  const mentions = new Map(
    [...declared.map(({ defs }) => defs[0].node as ES.Node), ...statements].map((node) => [node, new Set<number>()]),
  );
  for (const [at, { references }] of declared.entries()) {
    for (const { identifier } of references) {
      const holder = enclosing(identifier as ES.Node, parents, (outer) => mentions.has(outer));
      if (holder) mentions.get(holder)?.add(at);
    }
  }
  const uses = declared.map(({ defs }) => new Set(mentions.get(defs[0].node as ES.Node)));
  for (const statement of statements) {
    // A ring is enough, since uses are followed from one binding to the next.
    const together = [...(mentions.get(statement) ?? [])];
    for (const [at, binding] of together.entries()) uses[binding].add(together[(at + 1) % together.length]);
  }
  const bindings = declared.map(({ name, defs: [definition] }, at): Binding => {
    const node = definition.node as Located;
    const [isImport, isNamespace] = [definition.type === 'ImportBinding', node.type === 'ImportNamespaceSpecifier'];
    return { name, line: lineAt(node.start), isImport, isNamespace, uses: [...uses[at]] };
  });
  const everything = bindings.map((_, at) => at);
  for (const name of implicit) bindings.push({ name, line: 1, isImport: false, isNamespace: false, uses: everything });
  const nodes = sites.map(({ node }) => node as ES.Node);
  return { program, sites, bindings, code: moduleCode(program, scopes, declared, nodes) };
}

function enclosing(
  node: ES.Node,
  parents: ParsedModule['parents'],
  isWanted: (outer: Located) => boolean,
): Located | undefined {
  let outer = parents.get(node);
  while (outer && !isWanted(outer)) outer = parents.get(outer);
  return outer;
}

function freeVariables(
  site: FoundSite['node'],
  uses: readonly Use[],
  parents: ParsedModule['parents'],
  lineAt: (offset: number) => number,
): FreeVariable[] {
  const byName = new Map<string, Use[]>();
  for (const use of uses) (byName.get(use.name) ?? byName.set(use.name, []).get(use.name))?.push(use);
  const memberRead = ({ node }: Use): string | undefined => {
    const parent = parents.get(node);
    return parent?.type === 'MemberExpression' && !parent.computed
      ? (parent.property as ES.Identifier).name
      : undefined;
  };
  const methodAround = ({ node }: Use): string | undefined => {
    const member = isClass(site as ES.Node) && enclosing(node, parents, (outer) => parents.get(outer) === site.body);
    if (!member) return undefined;
    if (member.type === 'PropertyDefinition' && !member.static && !(member.value && isFunction(member.value)))
      return 'constructor';
    return 'key' in member && member.key.type === 'Identifier' ? member.key.name : '';
  };
  return Array.from(byName, ([name, mentions]) => {
    const members = mentions.map(memberRead);
    return {
      name,
      line: lineAt(mentions[0].node.start),
      assignments: mentions
        .filter((use) => use.isWrite)
        .map((use) => ({ line: lineAt(use.node.start), method: methodAround(use) })),
      members: members.every((member) => member !== undefined) ? [...new Set(members)] : undefined,
      binding: mentions[0].binding,
    };
  });
}

/** A class's methods travel with the class. An object's method can be tagged only under a key that is known. */
function isMemberThatStays(node: ES.Node, parent: ES.Node): boolean {
  if (parent.type === 'MethodDefinition') return parent.value === node;
  const member = memberOf(node, parent);
  return member !== undefined && keyExpression(member) === undefined;
}

function nameOf(node: FoundSite['node'], ancestors: readonly ES.Node[]): string {
  const parent = ancestors[ancestors.length - 1];
  const label = ('id' in node && node.id) || ('id' in parent && parent.id) || ('key' in parent && parent.key);
  const isNamedByParent = parent.type === 'VariableDeclarator' || 'key' in parent || ('id' in node && node.id);
  return label && label.type === 'Identifier' && isNamedByParent ? label.name : '';
}

function classFacts(
  node: ES.Class,
  ancestors: readonly ES.Node[],
  variables: readonly FreeVariable[],
  className: string,
): Partial<Site> {
  const members = node.body.body.filter((member) => member.type !== 'StaticBlock');
  const runsOnce = !ancestors.some(
    (outer) => isFunction(outer) || isClass(outer) || /^(For|While|DoWhile)/.test(outer.type),
  );
  const isModuleClass = runsOnce && variables.every((variable) => variable.binding !== undefined);
  const hasLocalKey = members.some(
    ({ computed, key }) => computed && key.type === 'Identifier' && variables.some(({ name }) => name === key.name),
  );
  return {
    className: isModuleClass ? className : undefined,
    ...(hasLocalKey && !isModuleClass ? { tiedBy: 'a computed member name' } : {}),
  };
}

/** What a function takes from its surroundings other than variables. */
function surroundingsUsed(site: FoundSite['node']): { outerThis: Located[]; tiedBy?: string } {
  const outerThis: Located[] = [];
  let tiedBy: string | undefined;
  walk(site as ES.Node, (node, ancestors) => {
    const hasOwn = (): boolean => ancestors.some((outer) => /^(Function|ClassBody)/.test(outer.type));
    if (node.type === 'ThisExpression' && !hasOwn()) outerThis.push(node);
    else if (node.type === 'Identifier' && node.name === 'arguments' && !hasOwn()) {
      const parent = ancestors[ancestors.length - 1];
      const isLabel = ('property' in parent && parent.property === node) || ('key' in parent && parent.key === node);
      if (!isLabel) tiedBy = '`arguments`';
    } else if (node.type === 'MetaProperty' && node.meta.name === 'new' && !hasOwn()) tiedBy = '`new.target`';
    else if (node.type === 'Super') {
      if (!ancestors.some((outer) => outer.type === 'ClassBody' || (outer.type === 'Property' && outer.method)))
        tiedBy = '`super`';
    } else if (node.type === 'PrivateIdentifier') {
      const declares = (outer: ES.Node): boolean =>
        outer.type === 'ClassBody' &&
        outer.body.some((member) => 'key' in member && member.key.type === node.type && member.key.name === node.name);
      if (!ancestors.some(declares)) tiedBy = `the private member #${node.name}`;
    }
  });
  return { outerThis, tiedBy };
}
