import { mayQuery, withDuckDb } from '../../closures/compile/externals.ts';
import type { LineEnd } from '../../runs/events.ts';
import type { CompiledLine } from '../input.ts';
import { Imports, type Load } from './imports.ts';
import { compileLine } from './line.ts';
import type { Source } from './source.ts';
import { readStatements } from './statements.ts';

/** Compiles a shell's lines on the user's machine, and keeps what one must know of those before it. */
export class Compiler {
  private readonly imports: Imports;
  private readonly variables = new Set<string>();

  /** Imports are resolved from `folder`. */
  constructor(folder: string, warn: (text: string) => void) {
    this.imports = new Imports(folder, warn);
  }

  /** Throws a `LineError`. */
  async compile(source: Source): Promise<CompiledLine> {
    const statements = readStatements(source);
    const loads: readonly Load[] = [...statements.importStatements, ...statements.importCalls];
    const variableOf = (load: Load): string => `__${source.name}_import${loads.indexOf(load)}`;
    const bundle = compileLine(source, statements, this.variables, variableOf);
    const queries = mayQuery(bundle.driver.code);
    const imports = loads.length > 0 || queries ? await this.imports.bundle(source.name, loads, variableOf) : undefined;
    return {
      imports: imports && queries ? withDuckDb(imports) : imports,
      bundle,
      mentions: statements.outerNames,
    };
  }

  noteEnd({ declared, loaded }: LineEnd): void {
    for (const name of declared) this.variables.add(name);
    this.imports.noteLoaded(loaded);
  }
}
