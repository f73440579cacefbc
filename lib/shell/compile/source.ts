import { type BuildFailure, transform } from 'esbuild';
import { TARGET } from '../../closures/compile/convert.ts';

/** What is wrong with a line before it runs. */
export class LineError extends Error {}

/** A line as JavaScript. */
export interface Source {
  /** As shown in messages. */
  readonly name: string;
  readonly typed: string;
  readonly code: string;
  readonly sourceMap: string;
}

async function stripTypes(name: string, typed: string, text: string): Promise<Source> {
  const { code, map } = await transform(text, {
    loader: 'ts',
    target: TARGET,
    sourcefile: name,
    sourcemap: 'external',
    sourcesContent: false,
    logLevel: 'silent',
    charset: 'utf8',
    // An import is for later lines, so it must not be dropped as unused.
    tsconfigRaw: { compilerOptions: { verbatimModuleSyntax: true } },
  });
  return { name, typed, code, sourceMap: map };
}

/** Resolves to nothing if the text is only the start of a statement. */
export async function readSource(name: string, typed: string): Promise<Source | undefined> {
  // Braces are an object where they can be, and otherwise a block.
  const asObject = `(${typed.replace(/;\s*$/, '')})`;
  const object = /^\s*\{/.test(typed) && (await stripTypes(name, asObject, asObject).catch(() => undefined));
  if (object) return object;
  try {
    return await stripTypes(name, typed, `${typed}\n`);
  } catch (error) {
    const [first] = (error as Partial<BuildFailure>).errors ?? [];
    if (!first?.location) throw error;
    const { line, column } = first.location;
    if (line > typed.split('\n').length) return undefined;
    const isOpenObject = /^\s*\{/.test(typed) && (await isUnfinished(`(${typed}`));
    if (isOpenObject) return undefined;
    throw new LineError(`SyntaxError: ${first.text}\n    at ${name}:${line}:${column + 1}`);
  }
}

function isUnfinished(text: string): Promise<boolean> {
  const endsEarly = ({ errors: [first] }: BuildFailure): boolean =>
    (first.location?.line ?? 0) > text.split('\n').length;
  // A brace that has been closed leaves only the parenthesis open.
  const hasOpenBrace = (error: BuildFailure): boolean => !error.errors[0].text.startsWith('Expected ")"');
  return stripTypes('', text, `${text}\n`).then(
    () => false,
    (error: BuildFailure) => endsEarly(error) && hasOpenBrace(error),
  );
}
