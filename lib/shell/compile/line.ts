import remapping, { type SourceMapInput } from '@jridgewell/remapping';
import { MagicString } from 'magic-string';
import { type Bundle, HOOKS, type Script } from '../../closures/bundle.ts';
import { analyzeModule } from '../../closures/compile/analyze.ts';
import { lineFinder } from '../../closures/compile/convert.ts';
import { factoriesOf, type Rewritten, rewriteForDriver } from '../../closures/compile/rewrite.ts';
import { type Located, parseModule } from '../../closures/compile/syntax.ts';
import { LINE_HOOKS } from '../input.ts';
import type { Load } from './imports.ts';
import type { Source } from './source.ts';
import { assignInstead, removeModuleSyntax, type Statements } from './statements.ts';

const VARIABLES = `${LINE_HOOKS}.variables`;
const CHECKPOINT = `${LINE_HOOKS}.checkpoint`;
/** A script has these wherever it runs, as it has the globals. */
const SCRIPT_VARIABLES = ['require', '__filename', '__dirname'];

/** The shell's variable that holds what an import of the line has loaded. */
export type ImportVariable = (load: Load) => string;

function rewritten(text: MagicString): Rewritten {
  const { mappings } = text.generateDecodedMap({ hires: 'boundary' });
  return { code: text.toString(), mappings: mappings as Rewritten['mappings'] };
}

/** `edits` are in the order in which they were made. */
function scriptOf({ sourceMap }: Source, ...edits: readonly Rewritten[]): Script {
  const maps = edits.map(({ mappings }): SourceMapInput => ({ version: 3, names: [], sources: ['line'], mappings }));
  const map = remapping([...maps.reverse(), sourceMap], () => null, true);
  return { code: edits[edits.length - 1].code, sourceMap: map.toString(), folder: '', modules: {} };
}

/** The line as an exported function of its hooks, which returns its value and declares into the shell's variables. */
function asFunction({ code }: Source, statements: Statements, variableOf: ImportVariable): Rewritten {
  const { declared, parents, importStatements, importCalls, last, program } = statements;
  const text = new MagicString(code);
  removeModuleSyntax(text, statements);
  for (const call of importCalls) {
    const variable = variableOf(call);
    text.update(call.node.start, call.node.end, call.isRequire ? variable : `Promise.resolve(${variable})`);
  }
  const functions = assignInstead(
    text,
    declared,
    parents,
    ({ name, kind }) => `${VARIABLES}.${kind === 'const' ? 'const' : 'let'}.${name}`,
  );
  const first = (program.body as Located[]).find((node) => !functions.includes(node));
  for (const { start, end } of functions) if (first && start > first.start) text.move(start, end, first.start);
  if (last) text.prependRight(last.start, `return ${LINE_HOOKS}.result(`).update(last.end - 1, last.end, ');');
  const hoisted = declared.filter(({ kind }) => kind === 'var').map(({ name }) => `${VARIABLES}.hoist('${name}');`);
  const imported = importStatements.flatMap((each) =>
    each.names.map(({ local, exported }) => {
      const names = [each.specifier, local, exported].map((name) => String(JSON.stringify(name)));
      return `${LINE_HOOKS}.import(${variableOf(each)}, ${names.join(', ')});`;
    }),
  );
  return rewritten(
    text.prepend(`${HOOKS}.job(async (${LINE_HOOKS}) => { ${[...imported, ...hoisted].join(' ')}\n`).append('\n});'),
  );
}

/** Lets the driver's copy be interrupted: at each turn of a loop, and after each `await`. */
function withCheckpoints({ code }: Rewritten): Rewritten {
  const text = new MagicString(code);
  for (const node of parseModule(code).parents.keys() as Iterable<Located>) {
    if (node.type === 'AwaitExpression') text.appendRight(node.start, `(${CHECKPOINT}(`).prependLeft(node.end, '))');
    if (!/^(For|While|DoWhile)/.test(node.type) || !('body' in node)) continue;
    const { start, end } = node.body as Located;
    text.appendRight(start, `{ ${CHECKPOINT}(); `).prependLeft(end, ' }');
  }
  return rewritten(text);
}

/**
 * Converts a line's closures. The driver runs the line, and workers get only the means to rebuild its functions.
 * `variables` are those that the shell has, and any other name that is no global may become one later.
 */
export function compileLine(
  source: Source,
  statements: Statements,
  variables: ReadonlySet<string>,
  variableOf: ImportVariable,
): Bundle {
  const { name } = source;
  const wrapped = asFunction(source, statements, variableOf);
  const outerNames = new Set([
    ...statements.outerNames.filter(
      (each) => variables.has(each) || !(each in globalThis || SCRIPT_VARIABLES.includes(each)),
    ),
    ...statements.declared.map((each) => each.name),
    ...statements.importStatements.flatMap(({ names }) => names.map(({ local }) => local)),
    ...statements.importCalls.map(variableOf),
  ]);
  const lineAt = lineFinder(wrapped.code, scriptOf(source, wrapped).sourceMap);
  const whole = analyzeModule(name, parseModule(wrapped.code), new Set(), lineAt, outerNames);
  // The first function is the line itself.
  const analysis = { ...whole, sites: whole.sites.slice(1) };
  const module = { id: name, file: name, code: wrapped.code, analysis, lazyImports: [], packageNotices: '' };
  const tagged = rewriteForDriver(module);
  const facts = { file: name, sites: analysis.sites.map((site) => site.facts), bindings: [] };
  return {
    driver: { ...scriptOf(source, wrapped, tagged, withCheckpoints(tagged)), modules: { [name]: facts } },
    worker: scriptOf(source, wrapped, factoriesOf(module)),
  };
}
