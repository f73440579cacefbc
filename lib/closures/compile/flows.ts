import type { Scope, ScopeManager, Variable } from 'eslint-scope';
import type * as ES from 'estree';
import type { Flow, Path } from '../bundle.ts';
import { isFunction, type ParsedModule, walk } from './syntax.ts';

/**
 * Finds what a function does with its arguments. Only the forms below are followed. A value that is used in any other
 * way, such as by being passed to a function or having a method called, counts as read with all that it holds.
 */

/** A callback is given a record, or a total and then a record. */
const TRACED_PARAMETERS = 2;
/** Variables may be defined by each other in a cycle, or fan out. */
const MAX_STEPS = 200;
const MAX_PATH_LENGTH = 8;

/** For each of the first parameters, or undefined if the function can reach its arguments without naming them. */
export function flowsOf(
  site: ES.Function,
  scopes: ScopeManager,
  parents: ParsedModule['parents'],
): Flow[][] | undefined {
  const params = site.params.slice(0, TRACED_PARAMETERS);
  let isOpaque = params.some(({ type }) => type === 'RestElement');
  const variables = new Map<unknown, Variable>();
  const gather = (scope: Scope): void => {
    for (const variable of scope.variables) for (const name of variable.identifiers) variables.set(name, variable);
    scope.childScopes.forEach(gather);
  };
  gather(scopes.acquire(site as ES.Node, true) as Scope);
  walk(site as ES.Node, (node) => {
    isOpaque ||= node.type === 'Identifier' && (node.name === 'arguments' || node.name === 'eval');
  });
  return isOpaque ? undefined : params.map((param) => new Tracer(site, variables, parents).trace(param));
}

/** The name of a property, if the source fixes it. */
function fixedKey(key: ES.Node, isComputed: boolean): string | undefined {
  if (key.type === 'Identifier') return isComputed ? undefined : key.name;
  return key.type === 'Literal' && ['string', 'number'].includes(typeof key.value) ? String(key.value) : undefined;
}

/** No getter, prototype or computed key can reach its properties behind a plain read. */
function isPlain({ properties }: ES.ObjectExpression): boolean {
  return properties.every(
    (each) =>
      each.type === 'SpreadElement' ||
      (each.kind === 'init' && (fixedKey(each.key, each.computed) ?? '__proto__') !== '__proto__'),
  );
}

/** Whether `parent` asks no more of `node` than its type, its truth or its identity. */
function isOnlyTested(node: ES.Node, parent: ES.Node): boolean {
  switch (parent.type) {
    case 'IfStatement':
    case 'ConditionalExpression':
      return parent.test === node;
    case 'UnaryExpression':
      return parent.operator === '!' || parent.operator === 'typeof';
    case 'BinaryExpression': {
      const hasNull = [parent.left, parent.right].some((side) => side.type === 'Literal' && side.raw === 'null');
      return /^[=!]==$/.test(parent.operator) || (hasNull && /^[=!]=$/.test(parent.operator));
    }
    default:
      return false;
  }
}

const DATE_GETTER = /^(get(UTC)?(Time|FullYear|Month|Date|Day|Hours|Minutes|Seconds)|valueOf|toISOString|toJSON)$/;

function isConverted(parent: ES.Node, outer: ES.Node): boolean {
  switch (parent.type) {
    case 'BinaryExpression':
      return /^([<>]=?|[-+*/%])$/.test(parent.operator);
    case 'UnaryExpression':
      return parent.operator === '+';
    case 'MemberExpression':
      return isCalled(parent, outer) && DATE_GETTER.test(fixedKey(parent.property, parent.computed) ?? '');
    default:
      return false;
  }
}

/** A method is given its object as `this`. */
function isCalled(member: ES.Node, parent: ES.Node): boolean {
  if (parent.type === 'TaggedTemplateExpression') return parent.tag === member;
  return parent.type === 'CallExpression' && parent.callee === member;
}

class Tracer {
  private readonly flows = new Map<string, Flow>();
  private steps = 0;

  constructor(
    private readonly site: ES.Function,
    private readonly variables: ReadonlyMap<unknown, Variable>,
    private readonly parents: ParsedModule['parents'],
  ) {}

  trace(parameter: ES.Pattern): Flow[] {
    this.bind(parameter, []);
    return [...this.flows.values()];
  }

  private note(from: Path, to: Flow['to']): void {
    this.flows.set(JSON.stringify([from, to]), { from, to });
  }

  private parentOf(node: ES.Node): ES.Node {
    return this.parents.get(node) as ES.Node;
  }

  /** `pattern` is given the value at `from`. */
  private bind(pattern: ES.Node, from: Path): void {
    this.note(from, 'tested');
    const variable = this.variables.get(pattern);
    if (variable && ++this.steps <= MAX_STEPS && from.length <= MAX_PATH_LENGTH) {
      for (const reference of variable.references)
        if (reference.isRead()) this.follow(reference.identifier as ES.Node, from, []);
    } else if (pattern.type === 'AssignmentPattern') this.bind(pattern.left, from);
    else if (pattern.type === 'ArrayPattern') {
      for (const [at, element] of pattern.elements.entries()) {
        if (element?.type === 'RestElement') this.note(from, 'read');
        else if (element) this.bind(element, [...from, String(at)]);
      }
    } else if (pattern.type === 'ObjectPattern') {
      for (const property of pattern.properties) {
        const key = property.type === 'Property' ? fixedKey(property.key, property.computed) : undefined;
        if (key === undefined) this.note(from, 'read');
        else this.bind((property as ES.AssignmentProperty).value, [...from, key]);
      }
    } else this.note(from, 'read');
  }

  /** The expression `node` may hold, at `inside`, the value that the argument has at `from`. */
  private follow(node: ES.Node, from: Path, inside: Path): void {
    const parent = this.parentOf(node);
    if (isOnlyTested(node, parent)) this.note(from, 'tested');
    else if (this.isResult(node, parent)) this.note(from, inside);
    else if (/^(Chain|Conditional|Logical)Expression$/.test(parent.type)) this.follow(parent, from, inside);
    else if (!this.followsIntoLiteral(node, parent, from, inside)) {
      const key = parent.type === 'MemberExpression' && parent.object === node ? this.keyRead(parent) : undefined;
      if (inside.length > 0) this.note(from, 'read');
      else if (isConverted(parent, this.parentOf(parent))) this.note(from, 'converted');
      else if (key !== undefined) this.follow(parent, [...from, key], []);
      else if (parent.type === 'VariableDeclarator' && parent.init === node) this.bind(parent.id, from);
      else this.note(from, 'read');
    }
  }

  private followsIntoLiteral(node: ES.Node, parent: ES.Node, from: Path, inside: Path): boolean {
    const outer = this.parentOf(parent);
    if (parent.type === 'ArrayExpression' && parent.elements.every((each) => each?.type !== 'SpreadElement'))
      this.follow(parent, from, [String(parent.elements.indexOf(node as ES.Expression)), ...inside]);
    else if (outer.type !== 'ObjectExpression' || !isPlain(outer)) return false;
    else if (parent.type === 'SpreadElement') this.follow(outer, from, inside);
    else if (parent.type === 'Property')
      this.follow(outer, from, [fixedKey(parent.key, parent.computed) as string, ...inside]);
    else return false;
    return true;
  }

  private keyRead(member: ES.MemberExpression): string | undefined {
    const outer = this.parentOf(member);
    const whole = outer.type === 'ChainExpression' ? outer : member;
    const key = fixedKey(member.property, member.computed);
    // A prototype that is assigned may have getters, which see the whole object.
    return key === '__proto__' || isCalled(whole, this.parentOf(whole)) ? undefined : key;
  }

  private isResult(node: ES.Node, parent: ES.Node): boolean {
    const { site } = this;
    if (site.async || site.generator) return false;
    if (parent.type !== 'ReturnStatement') return parent === site && site.body === node;
    let holder: ES.Node = parent;
    while (!isFunction(holder)) holder = this.parentOf(holder);
    return holder === site;
  }
}
