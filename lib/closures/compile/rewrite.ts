import type * as ES from 'estree';
import { MagicString } from 'magic-string';
import { HOOKS, lostAssignment } from '../bundle.ts';
import type { Analysis, FoundSite } from './analyze.ts';
import { isClass, keyExpression, type Located, memberOf } from './syntax.ts';

/** Closure conversion: the driver's copy of a module tags its functions, and a worker's copy can rebuild them. */

interface LazyImport {
  readonly node: Located;
  readonly specifier: string;
  /** Set when it leads to code that is not converted. */
  readonly packageId: string | undefined;
}

export interface ModuleSource {
  readonly id: string;
  /** As shown in messages. */
  readonly file: string;
  readonly code: string;
  readonly analysis: Analysis;
  readonly lazyImports: readonly LazyImport[];
  /** Statements that make the packages it imports known to the runtime. */
  readonly packageNotices: string;
}

type Segment = [at: number, source: number, line: number, column: number];

export interface Rewritten {
  readonly code: string;
  /** Those of a source map, decoded. */
  readonly mappings: Segment[][];
}

/** An edited piece of the module. Editing copies of the whole would take time in proportion to functions × lines. */
interface Part {
  readonly text: MagicString;
  readonly start: ES.Position;
}

const MODULE_START = { line: 1, column: 0 };
const THIS = '__this';
const DEFAULT_EXPORT = '__default';

/** Reads one variable at a time, so that one which is not initialized yet does not hide the others. */
function reader(names: readonly string[]): string {
  return `(__at) => { switch (__at) { ${names.map((name, at) => `case ${at}: return ${name};`).join(' ')} } }`;
}

function writer(names: readonly (string | undefined)[]): string {
  const cases = names.map((name, at) => (name ? `case ${at}: ${name} = __value; break;` : ''));
  return `(__at, __value) => { switch (__at) { ${cases.join(' ')} } }`;
}

function variableNames({ facts }: FoundSite): string[] {
  return facts.variables.map(({ name }) => name);
}

/** The source of a `PrivateAccess` to a class's static or instance fields, if it has any such member. */
function privateAccess(node: ES.Class, isStatic: boolean): string {
  const members = node.body.body.flatMap((member) =>
    member.type !== 'StaticBlock' && member.static === isStatic && member.key.type === 'PrivateIdentifier'
      ? [{ name: `__of.#${member.key.name}`, isField: member.type === 'PropertyDefinition' }]
      : [],
  );
  if (members.length === 0) return 'undefined';
  const fields = members.filter((member) => member.isField).map((member) => member.name);
  return `{ read: (__of) => [${fields}], writer: (__of) => ${writer(fields)} }`;
}

function classNotice(node: ES.Class, hook: string, rest: string): [number, string] {
  const privates = `{ statics: ${privateAccess(node, true)}, fields: ${privateAccess(node, false)} }`;
  return [classBodyStart(node), ` static { ${HOOKS}.${hook}(this, ${privates}, ${rest}); }`];
}

function methodOf({ node, ancestors }: FoundSite): ES.Property | undefined {
  return memberOf(node as ES.Node, ancestors[ancestors.length - 1]);
}

function lazyImportLabel(id: string, { specifier, packageId }: LazyImport): string {
  return `${JSON.stringify(`${specifier} in ${id}`)}, ${JSON.stringify(packageId)}`;
}

function classBodyStart(node: ES.Class): number {
  return (node.body as Located<ES.ClassBody>).start + 1;
}

/** Where a declaration's hoisted name can first be used. */
function hoistedStart({ node, ancestors }: FoundSite): number {
  const block = ancestors.findLast((outer) => !outer.type.startsWith('Export'));
  if (!block || !('body' in block) || !Array.isArray(block.body)) return node.start;
  return (block.body as Located[]).find((statement) => !('directive' in statement))?.start ?? node.start;
}

function combine(parts: readonly Part[], epilogue: string): Rewritten {
  const mappings = parts.flatMap(({ text, start }) =>
    text
      .generateDecodedMap({ hires: 'boundary' })
      .mappings.map((segments) =>
        segments.map(
          ([at, , line = 0, column = 0]): Segment => [
            at,
            0,
            start.line - 1 + line,
            line === 0 ? start.column + column : column,
          ],
        ),
      ),
  );
  return { code: [...parts.map(({ text }) => text.toString()), epilogue].join('\n'), mappings };
}

export function rewriteForDriver({ id, code, analysis, lazyImports, packageNotices }: ModuleSource): Rewritten {
  const source = new MagicString(code);
  const wrap = (node: Located, hook: string, rest: string): void => {
    source.appendRight(node.start, `(${HOOKS}.${hook}(`).prependLeft(node.end, `, ${rest}))`);
  };
  analysis.sites.forEach((site, at) => {
    const { node, ancestors } = site;
    const tag = `${JSON.stringify(id)}, ${at}, ${reader(variableNames(site))}`;
    const method = methodOf(site);
    if (isClass(node as ES.Node)) {
      source.appendLeft(...classNotice(node as ES.Class, 'class', tag));
    } else if (method) {
      const part = method.kind === 'init' ? 'value' : method.kind;
      wrap(ancestors[ancestors.length - 2], 'method', `${keyExpression(method)}, '${part}', ${tag}`);
    } else if (node.type === 'FunctionDeclaration') {
      if (!node.id) source.appendLeft(code.indexOf('(', node.start), ` ${DEFAULT_EXPORT}`);
      source.appendLeft(hoistedStart(site), `${HOOKS}.function(${node.id?.name ?? DEFAULT_EXPORT}, ${tag}); `);
    } else {
      // Inside a call a function no longer takes the name of its variable, and as a property's value it does again.
      const { name } = site.facts;
      const [before, after] = /^(__proto__)?$/.test(name) ? ['', ''] : [`{ ${name}: `, ` }.${name}`];
      source.appendRight(node.start, `(${HOOKS}.function(${before}`).prependLeft(node.end, `${after}, ${tag}))`);
    }
  });
  for (const found of lazyImports) wrap(found.node, 'import', lazyImportLabel(id, found));
  const names = analysis.bindings.map(({ name }) => name);
  source.prepend(`${HOOKS}.module(${JSON.stringify(id)}, ${names.length}, ${reader(names)}); `);
  return combine([{ text: source, start: MODULE_START }], packageNotices);
}

/** Functions stay untagged here: a callback may be created once a record. */
export function rewriteForWorker({ id, file, code, analysis, lazyImports, packageNotices }: ModuleSource): Rewritten {
  const source = new MagicString(code);
  const factories: Part[] = [];
  analysis.sites.forEach((site, at) => {
    const { name, className, tiedBy } = site.facts;
    if (isClass(site.node as ES.Node)) {
      const names = [id, name, className].map((part) => String(JSON.stringify(part)));
      source.appendLeft(...classNotice(site.node as ES.Class, 'class', names.join(', ')));
    }
    if (className) guardAssignments(source, site, file);
    else if (!tiedBy) factories.push(factory(code, site, addressOf(id, site, at), file));
  });
  // The driver's values replace the worker's own, so constants must accept assignment.
  for (const statement of analysis.program.body) {
    const declaration = (
      statement.type === 'ExportNamedDeclaration' ? statement.declaration : statement
    ) as Located | null;
    if (declaration?.type === 'VariableDeclaration' && declaration.kind === 'const') {
      source.overwrite(declaration.start, declaration.start + 'const'.length, 'let');
    }
  }
  const names = analysis.bindings.map(({ name }) => name);
  const assignable = analysis.bindings.map(({ name, isImport }) => (isImport ? undefined : name));
  source.prepend(`${HOOKS}.module(${JSON.stringify(id)}, ${names.length}, ${reader(names)}, ${writer(assignable)}); `);
  const loaders = lazyImports.map(
    (found) => `${HOOKS}.import(() => import(${JSON.stringify(found.specifier)}), ${lazyImportLabel(id, found)});`,
  );
  return combine([{ text: source, start: MODULE_START }, ...factories], [packageNotices, ...loaders].join('\n'));
}

/** For code that runs in the driver alone: workers get the means to rebuild its functions, and nothing else. */
export function factoriesOf({ id, file, code, analysis }: ModuleSource): Rewritten {
  const parts = analysis.sites.flatMap((site, at) =>
    site.facts.tiedBy ? [] : factory(code, site, addressOf(id, site, at), file),
  );
  return parts.length > 0 ? combine(parts, '') : { code: '', mappings: [] };
}

function addressOf(id: string, { facts }: FoundSite, at: number): string {
  return `${JSON.stringify(id)}, ${at}, ${JSON.stringify(facts.name)}`;
}

/** The driver refuses the assignments that it can tell a task will reach. These guards catch the others. */
function guardAssignments(source: MagicString, { assignments }: FoundSite, file: string): void {
  for (const { node, name, line } of assignments) {
    const message = JSON.stringify(lostAssignment(`${file}:${line}`, name));
    source.appendRight(node.start, `(${HOOKS}.assigns(${message}), `).prependLeft(node.end, ')');
  }
}

/** A second copy of the function, inside a scope of its own that declares each of its free variables. */
function factory(code: string, site: FoundSite, address: string, file: string): Part {
  const { start, end, loc } = site.node;
  const copy = new MagicString(code.slice(start, end), { offset: -start });
  for (const use of site.outerThis) copy.overwrite(use.start, use.end, THIS);
  guardAssignments(copy, site, file);
  if (methodOf(site)) {
    const { async, generator } = site.node as ES.Function;
    const key = JSON.stringify(site.facts.name);
    copy.prepend(`{ ${async ? 'async ' : ''}${generator ? '*' : ''}${key}`).append(` }[${key}]`);
  }
  if (isClass(site.node as ES.Node)) detachClass(copy, site);
  const names = variableNames(site).map((name) => (name === 'this' ? THIS : name));
  const declarations = names.length > 0 ? `let ${names.join(', ')};` : '';
  copy
    .prepend(`${HOOKS}.factory(${address}, (__parent) => { ${declarations} return [`)
    .append(`, ${writer(names)}]; });`);
  return { text: copy, start: (loc as ES.SourceLocation).start };
}

/** The parent class and static fields arrive as values from the driver, so their expressions must not run again. */
function detachClass(copy: MagicString, site: FoundSite): void {
  const node = site.node as ES.Class;
  const replace = (part: ES.Node, text: string): unknown =>
    copy.overwrite((part as Located).start, (part as Located).end, text);
  if (node.superClass) replace(node.superClass, '__parent');
  for (const member of node.body.body) {
    if (member.type === 'StaticBlock') replace(member, ';');
    else if (member.type === 'PropertyDefinition' && member.static && member.value) replace(member.value, 'undefined');
  }
  copy.appendLeft(...classNotice(node, 'rebuiltClass', ''));
}
