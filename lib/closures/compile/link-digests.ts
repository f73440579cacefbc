import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Metafile } from 'esbuild';
import { digestOf, digestOfParts } from '../../base/digest.ts';
import type { Binding, Meaning, ModuleFacts } from '../bundle.ts';
import type { Code, Imported, ModuleCode } from './code-digests.ts';

/**
 * Completes the digests of the job's code with what it takes from other files. A value of one of the job's own modules
 * needs nothing here, since it is captured and digested like any other. A package, a JSON file, or a module that is
 * loaded inside a task counts whole, with all that it imports.
 */
export class DigestLinker {
  private readonly contents = new Map<string, string>();
  private readonly files = new Map<string, Meaning>();

  /** Both are by the path from `folder`, and `modules` has the converted ones in the order that they run. */
  constructor(
    private readonly folder: string,
    private readonly inputs: Metafile['inputs'],
    private readonly modules: ReadonlyMap<string, ModuleCode>,
    private readonly digestOfExternal: (input: string) => string | undefined,
  ) {}

  link(id: string, facts: ModuleFacts, { sites, bindings }: ModuleCode): ModuleFacts {
    const linked = (binding: Binding, code: Code | undefined): Binding => {
      if (!code) return binding;
      const files = this.targets(id, code.imports);
      const isData = binding.isImport && files.every((file) => !/\.[cm]?[jt]sx?$/.test(file));
      return { ...binding, isData, meaning: this.meaningOf(code, binding.isImport && !isData ? [] : files) };
    };
    return {
      ...facts,
      sites: facts.sites.map((site, at) => ({
        ...site,
        meaning: this.meaningOf(sites[at], this.targets(id, sites[at].imports)),
      })),
      bindings: facts.bindings.map((binding, at) => linked(binding, bindings[at])),
    };
  }

  /** Of the top-level statements that have effects, and of all the code that they can reach. */
  setUp(): Meaning {
    const reached = new Map<Code, string>();
    const wholeFiles: string[] = [];
    for (const [id, { effects }] of this.modules) for (const code of effects) reached.set(code, id);
    for (const [code, id] of reached) {
      for (const place of code.bindings) reached.set((this.modules.get(id) as ModuleCode).bindings[place], id);
      for (const imported of code.imports) {
        for (const target of this.targets(id, [imported])) {
          const module = this.modules.get(target);
          const place = module?.exports.find(([name]) => name === imported.name)?.[1];
          if (module && place !== undefined) reached.set(module.bindings[place], target);
          else wholeFiles.push(target);
        }
      }
    }
    return merged([...reached.keys(), ...wholeFiles.map((id) => this.file(id))]);
  }

  /** Of a file and all that it imports. */
  file(id: string): Meaning {
    if (!this.files.has(id)) {
      const reached = new Set([id]);
      for (const each of reached) for (const { path } of this.inputs[each]?.imports ?? []) reached.add(path);
      this.files.set(id, merged([...reached].map((each) => this.modules.get(each)?.whole ?? this.contentsOf(each))));
    }
    return this.files.get(id) as Meaning;
  }

  private meaningOf({ digest, envNames }: Code, files: readonly string[]): Meaning {
    return files.length === 0
      ? { digest, envNames }
      : merged([{ digest, envNames }, ...files.map((id) => this.file(id))]);
  }

  private targets(id: string, imports: readonly Imported[]): string[] {
    const specifiers = new Set(imports.map(({ specifier }) => specifier));
    const all = specifiers.size === 0 ? [] : (this.inputs[id]?.imports ?? []);
    const wanted = all.filter(({ path, original }) => specifiers.has('*') || specifiers.has(original ?? path));
    return [...new Set(wanted.map(({ path }) => path))].sort();
  }

  /** What is no file, such as a module of Node's, is known by its name. */
  private contentsOf(id: string): Meaning {
    if (!this.contents.has(id)) {
      const isFile = id in this.inputs && !/^([\w-]{2,}|\(disabled\)):|\*/.test(id);
      this.contents.set(
        id,
        isFile
          ? digestOfParts([readFileSync(resolve(this.folder, id.replace(/ with \{.*$/, '')))])
          : (this.digestOfExternal(id) ?? id),
      );
    }
    return { digest: this.contents.get(id) as string, envNames: [] };
  }
}

function merged(parts: readonly Meaning[]): Meaning {
  return {
    digest: digestOf(parts.map(({ digest }) => digest)),
    envNames: [...new Set(parts.flatMap(({ envNames }) => envNames))],
  };
}
