import { dirname, relative, resolve, sep } from 'node:path';
import { MagicString } from 'magic-string';
import type { LineEnd } from '../../runs/events.ts';
import type { Source } from './source.ts';
import { assignInstead, type ImportedName, readStatements, removeModuleSyntax, type Statements } from './statements.ts';

/** A line that has run. */
export interface PastLine {
  readonly source: Source;
  readonly end: LineEnd;
}

type ReadLine = PastLine & { readonly statements: Statements };

interface Declaration {
  readonly name: string;
  /** For an import, what it is of. */
  readonly origin?: string;
}

function declarationsOf({ statements }: ReadLine): Declaration[] {
  const imported = statements.importStatements.flatMap(({ specifier, names }) =>
    names.map(({ local, exported }) => ({ name: local, origin: JSON.stringify([specifier, exported]) })),
  );
  return [...imported, ...statements.declared];
}

/** The names that a job cannot declare where the shell did. To import the same thing again is not to declare it again. */
function redeclaredIn(lines: readonly ReadLine[]): Set<string> {
  const seen = new Map<string, Declaration>([['ctx', { name: 'ctx' }]]);
  const names = new Set<string>();
  for (const each of lines.flatMap(declarationsOf)) {
    if (seen.has(each.name) && (!each.origin || each.origin !== seen.get(each.name)?.origin)) names.add(each.name);
    seen.set(each.name, each);
  }
  // A statement is rewritten whole, with its other variables. Those may in turn have statements of their own.
  const declared = lines.flatMap(({ statements }) => statements.declared);
  for (const name of names) {
    const statements = declared.flatMap((each) => (each.name === name ? each.statement : []));
    for (const each of declared) if (statements.includes(each.statement)) names.add(each.name);
  }
  return names;
}

function importOf({ local, exported }: ImportedName, path: string): string {
  if (exported === undefined) return `import * as ${local} from ${path};`;
  if (exported === 'default') return `import ${local} from ${path};`;
  const name = /^[\w$]+$/.test(exported) ? exported : JSON.stringify(exported);
  return `import { ${exported === local ? local : `${name} as ${local}`} } from ${path};`;
}

class JobWriter {
  private readonly imports = new Set<string>();
  private readonly redeclared: ReadonlySet<string>;

  /** `rebase` gives the path by which the job finds what the shell imported. */
  constructor(
    private readonly lines: readonly ReadLine[],
    private readonly rebase: (specifier: string) => string,
  ) {
    this.redeclared = redeclaredIn(lines);
  }

  write(): string {
    const variables = [...this.redeclared].filter((name) => name !== 'ctx');
    const body = [
      ...(variables.length > 0 ? [`let ${variables.join(', ')};`] : []),
      ...this.lines.map((line) => this.statementsOf(line)).filter(Boolean),
    ];
    // Indenting would change a template that runs over several lines.
    const indented = body.map((text) => `  ${/`|\\\n/.test(text) ? text : text.replaceAll('\n', '\n  ')}\n`);
    const imports = ["import type { Context } from 'kindling';", ...this.imports].join('\n');
    return `${imports}\n\nexport default async function (ctx: Context) {\n${indented.join('')}}\n`;
  }

  /** A line stays as it was typed where it can, and is otherwise written without its types. */
  private statementsOf(line: ReadLine): string {
    const { source, end, statements } = line;
    const text = new MagicString(source.code);
    removeModuleSyntax(text, statements);
    for (const { literal, specifier } of statements.importCalls)
      text.update(literal.start, literal.end, this.pathOf(specifier));
    const again = statements.declared.filter(({ name }) => this.redeclared.has(name));
    assignInstead(text, again, statements.parents, ({ name }) => name);
    const { last } = statements;
    if (last && end.isPromise) text.prependRight(last.start, 'await ');
    if (last && end.isData && line === this.lines.at(-1)) text.prependRight(last.start, 'return ');
    else if (last && end.isData) text.prependRight(last.start, 'console.log(').update(last.end - 1, last.end, ');');
    text.prepend(this.addImports(line));
    const typed = source.typed.trim();
    if (text.hasChanged() || /\b(import|export)\b|\/\/.*$/.test(typed)) return text.toString().trim();
    const isClosed =
      typed.endsWith(';') || /^(Function|Class)Declaration/.test(statements.program.body.at(-1)?.type ?? '');
    return isClosed ? typed : `${typed};`;
  }

  /** Gives the assignments that stand in for the imports of names that are declared again. */
  private addImports({ source, statements }: ReadLine): string {
    let assignments = '';
    for (const { specifier, names } of statements.importStatements) {
      const path = this.pathOf(specifier);
      if (names.length === 0) this.imports.add(`import ${path};`);
      for (const { local, exported } of names) {
        const alias = this.redeclared.has(local) ? `${local}_${source.name}` : local;
        this.imports.add(importOf({ local: alias, exported }, path));
        if (alias !== local) assignments += `${local} = ${alias};\n`;
      }
    }
    return assignments;
  }

  private pathOf(specifier: string): string {
    return JSON.stringify(specifier.startsWith('.') ? this.rebase(specifier) : specifier);
  }
}

/** What a job of the lines that succeeded would lack, or have otherwise than the shell had it. */
function warningsOf(lines: readonly ReadLine[]): string[] {
  const lost = new Map<string, string>();
  /** A line of several steps that did not finish may have changed what it names. */
  const touched = new Map<string, string>();
  const declared = new Set<string>();
  const warnings = new Set<string>();
  for (const { source, end, statements } of lines) {
    const isKept = end.status === 'succeeded';
    for (const name of isKept ? statements.outerNames : []) {
      if (lost.has(name))
        warnings.add(`the job uses "${name}", but leaves out ${lost.get(name)}, which declared it and did not finish`);
      else if (touched.has(name))
        warnings.add(
          `the job uses "${name}", but leaves out ${touched.get(name)}, which may have changed it before it failed`,
        );
    }
    const [first, ...more] = statements.program.body;
    const hasSteps = more.length > 0 || !/^(Expression|Variable)/.test(first?.type ?? 'Expression');
    for (const name of !isKept && hasSteps ? statements.outerNames : [])
      if (declared.has(name)) touched.set(name, source.name);
    for (const name of end.declared) {
      declared.add(name);
      touched.delete(name);
      if (isKept) lost.delete(name);
      else lost.set(name, source.name);
    }
  }
  return [...warnings];
}

/** The lines that succeeded, as a job in `file`. It logs the data that they showed, and returns that of the last. */
export function savedJob(
  past: readonly PastLine[],
  folder: string,
  file: string,
): { text: string; warnings: string[] } {
  const lines = past.map((line) => ({ ...line, statements: readStatements(line.source) }));
  const rebase = (specifier: string): string =>
    relative(dirname(file), resolve(folder, specifier))
      .replaceAll(sep, '/')
      .replace(/^(?!\.\.\/)/, './');
  const succeeded = lines.filter(({ end }) => end.status === 'succeeded');
  return { text: new JobWriter(succeeded, rebase).write(), warnings: warningsOf(lines) };
}
