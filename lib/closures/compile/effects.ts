import type * as ES from 'estree';
import { isFunction, walk } from './syntax.ts';

/** Built-in functions that change nothing outside their result, and call nothing that they are given. */
const HARMLESS = new RegExp(
  '^(Map|Set|WeakMap|WeakSet|Array|\\w+\\d+\\w*Array|RegExp|Date|URL|Symbol(\\.for)?|Number|String|Boolean|BigInt|' +
    'parse(Int|Float)|Text(En|De)coder|Intl\\.\\w+|Math\\.(?!random)\\w+|Object\\.(freeze|keys|values|entries|fromEntries)|' +
    'console\\.\\w+)$',
);
const ACTS = /^(AssignmentExpression|UpdateExpression|TaggedTemplateExpression|ImportExpression|StaticBlock)$/;

/**
 * Whether running a top-level statement may change anything but the variables that it declares, such as a global or a
 * package's settings. Every worker runs these statements, so any task may depend on them. In doubt, it may.
 */
export function hasEffects(statement: ES.Node, isGlobal: (identifier: ES.Node) => boolean): boolean {
  if (statement.type === 'ImportDeclaration') return statement.specifiers.length === 0;
  let found = false;
  walk(statement, (node, ancestors) => {
    const runsLater = (outer: ES.Node): boolean =>
      isFunction(outer) || (outer.type === 'PropertyDefinition' && !outer.static && !outer.computed);
    if (found || ancestors.some(runsLater)) return;
    if (node.type === 'CallExpression' || node.type === 'NewExpression')
      found = !HARMLESS.test(globalName(node.callee, isGlobal));
    else found = ACTS.test(node.type) || (node.type === 'UnaryExpression' && node.operator === 'delete');
  });
  return found;
}

function globalName(callee: ES.Node, isGlobal: (identifier: ES.Node) => boolean): string {
  if (callee.type === 'Identifier') return isGlobal(callee) ? callee.name : '';
  if (callee.type !== 'MemberExpression' || callee.computed) return '';
  return `${globalName(callee.object, isGlobal)}.${(callee.property as ES.Identifier).name}`;
}
