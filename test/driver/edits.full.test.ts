import fc from 'fast-check';
import { expect, test } from 'vitest';
import { folderWith } from '../support/files.ts';
import { backends, run } from '../support/run.ts';
import { HARMLESS, KNOBS, KNOBS_OF_ALL, writeJob } from './edited-job.ts';

/** A run on LocalStack has a few of the branches, since each costs two trips through Step Functions. */
const SIZES = {
  local: { branches: KNOBS, edits: 30 },
  localstack: { branches: ['helper', 'package', 'input', 'model'], edits: 3 },
};

test.each(backends)('after any edit, --reuse on %s computes again just what the edit reaches', async (on) => {
  const { branches, edits } = SIZES[on];
  const random = fc.record({
    turned: fc.uniqueArray(fc.constantFrom(...branches.filter((name) => !KNOBS_OF_ALL.includes(name))), {
      maxLength: 2,
    }),
    harmless: fc.subarray(Object.keys(HARMLESS)),
    fails: fc.boolean(),
  });
  // Every branch is edited at least once.
  const steps = fc
    .sample(random, { seed: 14, numRuns: edits })
    .map((step, at) => ({ ...step, turned: [...new Set([...step.turned, ...branches.slice(at, at + 1)])] }));
  const cwd = folderWith();
  const knobs = Object.fromEntries(KNOBS.map((name) => [name, 1]));
  const additions = [];
  const runJob = async (fails, ...flags) => {
    writeJob(cwd, knobs, additions, fails, branches);
    const { stderr, metrics } = await run(on, 'job.ts', ['input.txt', ...flags], {
      cwd,
      env: { KNOB: knobs.environment },
    });
    expect(stderr).toMatch(/^result /m);
    return { result: JSON.parse(/^result (.*)/m.exec(stderr)[1]), computed: metrics.stages - metrics.reusedStages };
  };
  await runJob(true);
  for (const step of steps) {
    for (const name of step.turned) knobs[name] = (knobs[name] % 9) + 1;
    for (const name of step.harmless) additions.push(HARMLESS[name](additions.length));
    const reached = new Set(step.turned.some((name) => KNOBS_OF_ALL.includes(name)) ? branches : step.turned);
    if (reached.has('json')) reached.add('method');
    expect(await runJob(step.fails, '--reuse', 'last'), JSON.stringify(step)).toEqual({
      result: Object.fromEntries(branches.map((name) => [name, knobs[name]])),
      computed: 2 * reached.size,
    });
  }
});
