import type * as ES from 'estree';
import type { Splitting } from '../bundle.ts';

/** Recognizes a function that only cuts its argument into words, such as `line => line.trim().split(/\s+/)`. */

/** Given literals alone, these make a string of a string, and run none of the job's code. */
const TEXT_METHODS = /^(to(Lower|Upper)Case|trim(Start|End)?|replace)$/;
/** A pattern that matches one character, or a run of them. */
const CHARACTER_PATTERN = /^(\\[sSwWdDtn\W]|\[(?:[^\\\]]|\\.)*\]|[^\\^$.*+?()[\]{}|])(\+?)$/;

interface MethodCall {
  readonly object: ES.Node;
  readonly name: string;
  readonly args: readonly ES.Node[];
}

function asMethodCall(node: ES.Node | null | undefined): MethodCall | undefined {
  if (node?.type !== 'CallExpression' || node.callee.type !== 'MemberExpression') return undefined;
  const { object, property, computed } = node.callee;
  return !computed && property.type === 'Identifier'
    ? { object, name: property.name, args: node.arguments }
    : undefined;
}

function isName(node: ES.Node, name: string): boolean {
  return node.type === 'Identifier' && node.name === name;
}

function resultOf({ body }: ES.Function): ES.Node | null | undefined {
  if (body.type !== 'BlockStatement') return body;
  return body.body.length === 1 && body.body[0].type === 'ReturnStatement' ? body.body[0].argument : undefined;
}

/** The source of the calls that lead from the parameter to `node`. */
function callsOn(parameter: string, node: ES.Node): string | undefined {
  if (isName(node, parameter)) return '';
  const call = asMethodCall(node);
  if (!call || !TEXT_METHODS.test(call.name) || call.args.some(({ type }) => type !== 'Literal')) return undefined;
  const earlier = callsOn(parameter, call.object);
  return earlier === undefined
    ? undefined
    : `${earlier}.${call.name}(${call.args.map((arg) => (arg as ES.Literal).raw)})`;
}

function separatorOf(node: ES.Node): Pick<Splitting, 'separator' | 'joinsRuns'> | undefined {
  if (node.type !== 'Literal') return undefined;
  if (typeof node.value === 'string' && node.value.length === 1)
    return { separator: `\\u${node.value.charCodeAt(0).toString(16).padStart(4, '0')}`, joinsRuns: false };
  const match = 'regex' in node && /^[gm]*$/.test(node.regex.flags) && CHARACTER_PATTERN.exec(node.regex.pattern);
  return match ? { separator: match[1], joinsRuns: match[2] === '+' } : undefined;
}

export function splittingOf(site: ES.Function): Splitting | undefined {
  const [parameter, ...others] = site.params;
  if (site.async || site.generator || parameter?.type !== 'Identifier' || others.length > 0) return undefined;
  const call = asMethodCall(resultOf(site));
  if (call?.name !== 'split' || call.args.length !== 1) return undefined;
  const [calls, separator] = [callsOn(parameter.name, call.object), separatorOf(call.args[0])];
  return calls === undefined ? undefined : separator && { calls, ...separator };
}
