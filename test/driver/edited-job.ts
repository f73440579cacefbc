import { mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/**
 * A job with a branch for each way in which a number can reach a task. A branch is a shuffle and the stage that reads
 * it, and gives its number back, so a stale stage shows as an old number.
 */

const BRANCHES = {
  callback: ({ callback }) => `one.map((n) => n + ${callback})`,
  helper: () => 'one.map((n) => outer(n))',
  constant: () => 'one.map((n) => n + CONSTANT)',
  local: () => 'one.map((n) => n + local)',
  imported: () => 'one.map((n) => n + fromBarrel())',
  namespace: () => 'one.map((n) => n + others.byNamespace())',
  package: () => 'one.map((n) => n + pack.get())',
  packageFunction: () => 'one.map(direct)',
  json: () => 'one.map((n) => n + new FromJson().get())',
  method: () => 'one.map((n) => n + new Derived().get())',
  lazy: () => "one.mapPartitions(async () => [(await import('./lazy.ts')).value])",
  own: () => 'one.map((n) => n + Number(format.resolvedOptions().minimumIntegerDigits))',
  environment: () => 'one.map((n) => n + Number(process.env.KNOB))',
  broadcast: () => 'one.map((n) => n + shared.value[0])',
  parallelized: ({ parallelized }) => `ctx.parallelize([${parallelized}], 1)`,
  input: () => 'ctx.textFile(ctx.args[0], 1).map(Number)',
  model: () => 'one.mapPartitions(() => model.pull())',
  global: () => 'one.map((n) => n + globalThis.KNOB)',
};

export const KNOBS = Object.keys(BRANCHES);
/** Top-level code with effects may reach any task, so a change to it computes every stage again. */
export const KNOBS_OF_ALL = ['global'];

/** Edits that change what no earlier stage computes. Each may be made many times. */
export const HARMLESS = {
  comment: (n) => ({ top: `// note ${n}\n`, inside: `/* ${n} */`, others: `// ${n}\n` }),
  blank: () => ({ top: '\n', start: '\n', others: '\n' }),
  unused: (n) => ({
    top: `function unused${n}() { return () => ${n}; }\n`,
    others: `export const unused${n} = () => ${n};\n`,
  }),
  data: (n) => ({ top: `const table${n} = new Map([[${n}, 1]]);\n` }),
  handles: () => ({ start: 'ctx.accumulator(0); ctx.broadcast(1); ctx.ps.vector(1); ctx.range(1).map((x) => x);\n' }),
  shadowed: () => ({ start: '{ var n = 5, a = 6; }\n' }),
  later: (n) => ({ end: `ctx.range(${n}).map((x) => x + ${n});\n` }),
};

/** `knobs` has a digit from 1 to 9 for each branch. With `fails`, the job logs its result and throws. */
export function writeJob(folder, knobs, additions, fails, branches = KNOBS) {
  const added = (place) => additions.map((each) => each[place] ?? '').join('');
  const files = {
    'job.ts': `${added('top')}
      import pack from 'pack';
      import { direct } from 'direct';
      import data from './data.json';
      import { fromBarrel } from './barrel.ts';
      import * as others from './others.ts';
      import { install } from './install.ts';
      const CONSTANT = ${knobs.constant};
      const format = new Intl.NumberFormat('en', { minimumIntegerDigits: ${knobs.own} });
      function inner(n: number) { return n + ${added('inside')} ${knobs.helper}; }
      const outer = (n: number) => inner(n);
      class FromJson { get() { return data.knob; } }
      class Base { get() { return ${knobs.method}; } }
      class Derived extends Base {}
      install();

      export default async function (ctx) {
        ${added('start')}
        const [one, local, shared] = [ctx.range(0, 1, 1, 1), ${knobs.local}, ctx.broadcast([${knobs.broadcast}])];
        const model = await ctx.ps.vector(1).fill(${knobs.model});
        const back = async (rdd) => (await rdd.map((n) => [0, n]).reduceByKey((a, b) => a + b).first())[1];
        const result = {};
        ${[...branches]
          // Classes go with every stage from their first use on.
          .sort((a, b) => ['json', 'method'].indexOf(a) - ['json', 'method'].indexOf(b))
          .map((name) => `result.${name} = await back(${BRANCHES[name](knobs)});`)
          .join('\n')}
        ${added('end')}
        console.log('result', JSON.stringify(result));
        ${fails ? "throw new Error('bug');" : ''}
      }`,
    'barrel.ts': "export { fromOthers as fromBarrel } from './others.ts';",
    'others.ts': `${added('others')}const KNOB = ${knobs.imported};
      export const fromOthers = () => KNOB;
      export function byNamespace() { return ${knobs.namespace}; }`,
    'install.ts': `${added('others')}const KNOB = ${knobs.global};\nexport function install() { globalThis.KNOB = KNOB; }`,
    'lazy.ts': `export const value = ${knobs.lazy};`,
    'data.json': `{ "knob": ${knobs.json} }`,
    'node_modules/pack/index.js': "exports.get = () => require('deep');",
    'node_modules/deep/index.js': `module.exports = ${knobs.package};`,
    'node_modules/direct/index.js': `exports.direct = (n) => n + ${knobs.packageFunction};`,
  };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  // The input keeps its size and its time.
  const input = join(folder, 'input.txt');
  if (statSync(input, { throwIfNoEntry: false }) && readFileSync(input, 'utf8') === String(knobs.input)) return;
  writeFileSync(input, String(knobs.input));
  utimesSync(input, 1e9, 1e9);
}
