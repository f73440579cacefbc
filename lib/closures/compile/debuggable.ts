import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runInThisContext } from 'node:vm';
import { decodedMappings, encodedMappings, type SourceMapSegment, TraceMap } from '@jridgewell/trace-mapping';
import { type CallExpression, type Position, parseExpressionAt } from 'acorn';
import { HOOKS, LIBRARY_ID, type Script } from '../bundle.ts';
import { type CompiledScript, SCRIPT_NAME } from '../script.ts';
import { freeVariablesOf } from './free-variables.ts';

/**
 * The workers' script has a function's text several times: where it stood, in its factory, and in the factories of the
 * functions around it. A debugger sets a breakpoint at one place in each script, so each factory becomes a script of
 * its own. All text keeps its line and column, so that stacks are traced as ever.
 */

const FACTORY = new RegExp(`^( *)${HOOKS}\\.factory\\((?!"${LIBRARY_ID}")`, 'gm');
const FACTORIES = '__factories';

/** A segment of a source map, with the index of its line. */
type Mapping = readonly [row: number, segment: SourceMapSegment];

interface Factory {
  readonly start: number;
  readonly end: number;
  readonly from: Position;
  readonly to: Position;
}

/** Compiles a script with its source map and runs none of it, so that a debugger can set its breakpoints first. */
export function compileForDebugger(script: Script, side: string): CompiledScript {
  const { code, folder } = script;
  const map = new TraceMap(script.sourceMap);
  const rows = decodedMappings(map).map((segments) => [...segments]);
  const compile = (name: string, source: string, mappings: readonly Mapping[]): unknown => {
    const url = pathToFileURL(join(folder, `${SCRIPT_NAME}.${name}.js`));
    const encoded = Buffer.from(sourceMapOf(mappings, map, folder)).toString('base64');
    const comments = `//# sourceURL=${url}\n//# sourceMappingURL=data:application/json;base64,${encoded}`;
    return runInThisContext(`${source}\n${comments}`, { filename: SCRIPT_NAME });
  };
  let [rest, copied] = ['', 0];
  const factories = factoriesIn(code).map((factory, at) => {
    const { start, end, from, to } = factory;
    const text = code.slice(start, end);
    const { names } = freeVariablesOf(text);
    const values = names.map((name) => `typeof ${name} === 'undefined' ? undefined : ${name}`);
    rest += `${code.slice(copied, start)}(parent) => ${FACTORIES}[${at}](${values})(parent)`;
    rest += '\n'.repeat(to.line - from.line);
    copied = end;
    const padding = '\n'.repeat(from.line - 1) + ' '.repeat(from.column);
    return compile(`${side}-${at}`, `'use strict'; (${names}) =>${padding}${text}`, takeMappings(rows, factory));
  });
  // A bundle's first line is never the job's own, so the opening can share it.
  const opening = `(${FACTORIES}) => (scope) => { with (scope) return async () => { 'use strict';`;
  const mappings = rows.flatMap((segments, row) => segments.map((segment): Mapping => [row, segment]));
  const link = compile(side, `${opening}${rest}${code.slice(copied)}\n}; }`, mappings);
  return (link as (factories: unknown[]) => CompiledScript)(factories);
}

function factoriesIn(code: string): Factory[] {
  return Array.from(code.matchAll(FACTORY), ({ index, 1: indent }) => {
    const options = { ecmaVersion: 'latest', locations: true } as const;
    const call = parseExpressionAt(code, index + indent.length, options) as CallExpression;
    const { start, end, loc } = call.arguments[call.arguments.length - 1];
    return { start, end, from: loc?.start as Position, to: loc?.end as Position };
  });
}

/** A factory's call has its lines to itself, and only what is inside the factory is the user's code. */
function takeMappings(rows: SourceMapSegment[][], { from, to }: Factory): Mapping[] {
  return rows.slice(from.line - 1, to.line).flatMap((segments, at) => {
    const own = segments.splice(0).filter(([column]) => at > 0 || column >= from.column);
    return own.map((segment): Mapping => [from.line - 1 + at, segment]);
  });
}

/** It names only the files that it uses, and holds their text for debuggers that cannot read the disk. */
function sourceMapOf(mappings: readonly Mapping[], { sources, names }: TraceMap, folder: string): string {
  const used = new Map<number, number>();
  const rows: SourceMapSegment[][] = [];
  for (const [row, segment] of mappings) {
    while (rows.length <= row) rows.push([]);
    if (segment.length > 1 && !used.has(segment[1] as number)) used.set(segment[1] as number, used.size);
    const renumbered = segment.length > 1 ? segment.with(1, used.get(segment[1] as number) as number) : segment;
    rows[row].push(renumbered as SourceMapSegment);
  }
  const paths = Array.from(used.keys(), (at) => resolve(folder, sources[at] ?? ''));
  const head = { version: 3 as const, names, sources: paths.map((path) => pathToFileURL(path).href) };
  return JSON.stringify({
    ...head,
    sourcesContent: paths.map((path) => (existsSync(path) ? readFileSync(path, 'utf8') : null)),
    mappings: encodedMappings(new TraceMap({ ...head, mappings: rows })),
  });
}
