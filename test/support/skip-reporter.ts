import type { Reporter, TestModule } from 'vitest/node';

/** Ends a run by saying what it skipped and how to get it. A test gives the remedy as the note of its `skip`. */
export class SkipReporter implements Reporter {
  /** `leftOut` describes the tests that the run did not even load. */
  constructor(private readonly leftOut: readonly string[]) {}

  onTestRunEnd(modules: readonly TestModule[]): void {
    const files = new Map<string, string[]>();
    for (const module of modules) {
      for (const test of module.children.allTests('skipped')) {
        const { note } = test.result() as { note?: string };
        if (note) files.set(note, [...(files.get(note) ?? []), module.relativeModuleId]);
      }
    }
    const lines = Array.from(files, ([note, each]) => `${each.length} in ${[...new Set(each)].join(', ')}: ${note}`);
    const all = [...lines, ...this.leftOut];
    if (all.length > 0) console.log(`Skipped:\n${all.map((line) => `  ${line}`).join('\n')}\n`);
  }
}
