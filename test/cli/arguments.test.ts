import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseCommandLine } from '../../lib/cli/arguments.ts';
import { help } from '../../lib/cli/help.ts';
import { toRunRequest } from '../../lib/run-options.ts';
import { masked, useEnvironment } from '../../lib/runs/environment.ts';
import { root } from '../support/files.ts';
import { cli, startCli } from '../support/run.ts';
import { until } from './gated.ts';

function requestOf(text) {
  const { target, options } = parseCommandLine(text.split(' '));
  return toRunRequest(target, options);
}

test("flags go anywhere, and negative numbers and whatever follows -- are the job's", () => {
  expect(requestOf('--seed -7 job.ts a -1.5e-3 --task-timeout=0.5 -25 --max-cost .25 -- --json -x list')).toMatchObject(
    {
      job: 'job.ts',
      args: ['a', '-1.5e-3', '-25', '--json', '-x', 'list'],
      seed: -7,
      taskTimeoutMs: 500,
      maxCostUsd: 0.25,
    },
  );
  expect(requestOf('job.ts').taskTimeoutMs).toBeUndefined();
  expect(requestOf('job.ts --on aws --task-timeout 5').taskTimeoutMs).toBeUndefined();
});

test.each([
  ['job.ts --paralelism 2', /unknown flag --paralelism; did you mean --parallelism\?/],
  ['job.ts --jsno', /did you mean --json\?/],
  ['job.ts -json', /unknown flag -json; did you mean --json\?/],
  ['job.ts -quiet', /unknown flag -quiet; did you mean --quiet\?/],
  ['job.ts --maxCost=1', /did you mean --max-cost\?/],
  ['job.ts --timeout 1', /did you mean --task-timeout\?/],
  ['job.ts --rate 0.1', /unknown flag --rate; see run-job --help.*after --/],
  ['job.ts --constructor', /unknown flag/],
  ['stauts 1', /did you mean run-job status\?/],
  ['log 1', /did you mean run-job logs\?/],
  ['20260101-000000000-abcdef', /did you mean run-job status 2026/],
  ['train', /neither a command nor a job file; a job file ends in/],
  ['--json', /name a job file/],
  ['status', /needs a run's id/],
  ['clean ', /id given to run-job clean is empty/],
  ['list all', /no use for "all"/],
  ['resume 1 --seed 2', /--seed does not apply to run-job resume/],
  ['job.ts --port 80', /--port does not apply to a job/],
  ['job.ts --stack --json', /--stack needs a value/],
  ['job.ts --inspect=0.0.0.0:9229', /--inspect takes a number/],
  ['job.ts --inspect=70000', /port of --inspect must be a whole number from 0 to 65535/],
  ['job.ts --inspect --on aws', /leave out --on aws/],
  ['job.ts --inspect --detach', /leave out --detach/],
  ['job.ts --json=yes', /--json takes no value/],
  ['job.ts --attempts many', /--attempts takes a number, not "many"/],
  ['job.ts --parallelism 0', /--parallelism must be a whole number from 1 to 256/],
  ['job.ts --max-cost -1', /--max-cost must be a number of dollars above 0/],
  ['job.ts --task-timeout 0', /--task-timeout must be a number of seconds above 0/],
  ['job.ts --env NEVER_SET', /NEVER_SET \(--env\), which is not set/],
  ['job.ts --env TOKEN=hunter2', /^(?!.*hunter2)--env takes the name of a variable/],
  ['job.ts --env AWS_ACCESS_KEY_ID', /would change the engine's own set-up.*another name/],
])('%s is wrong usage', (text, message) => {
  expect(() => requestOf(text)).toThrow(
    expect.objectContaining({ name: 'UsageError', message: expect.stringMatching(message) }),
  );
});

test("the help's examples are valid, and it names every command and flag that the manual does", () => {
  const examples = help()
    .split('Examples:')[1]
    .match(/(?<=^ {2}run-job ).*/gm);
  expect(examples.map((example) => parseCommandLine(example.split(' ')).command)).toEqual([
    'run',
    'run',
    'deploy',
    'run',
    'result',
  ]);
  const manual = readFileSync(join(root, 'docs/cli.md'), 'utf8');
  expect(new Set(manual.match(/(?<=`|\[)--[a-z-]+/g))).toEqual(
    new Set([...help().match(/--[a-z][a-z-]+/g)].filter((flag) => flag !== '--rate').concat('--context')),
  );
});

test('--help and --version go to standard output, and no words at all is wrong usage', async () => {
  const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  expect(await cli(['--version'])).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' });
  expect(await cli(['resume', '-h'])).toEqual({ status: 0, stdout: `${help()}\n`, stderr: '' });
  expect(await cli([])).toEqual({ status: 2, stdout: '', stderr: `${help()}\n` });
});

test('with --json, wrong usage is one document too', async () => {
  const { status, stdout } = await cli(['job.ts', '--on', 'azure', '--json', '--typo']);
  expect(status).toBe(2);
  expect(JSON.parse(stdout)).toMatchObject({
    runId: null,
    status: 'failed',
    error: { message: expect.stringContaining('--typo') },
  });
});

test('run-job ui serves until it is interrupted', async () => {
  const { child, output, ended } = startCli(['ui', '--port', 0, '--json']);
  await until(() => output.stdout.endsWith('\n'));
  const runs = await (await fetch(`${JSON.parse(output.stdout).url}/api/runs`))
    .json()
    .finally(() => child.kill('SIGINT'));
  expect([runs, (await ended).status]).toEqual([[], 130]);
});

test('a value is masked as it is, in JSON, in a URL and line by line, unless it is too short to be a secret', () => {
  vi.stubEnv('KEY', 'first "line"\nsecond/line');
  vi.stubEnv('DEBUG', '1');
  const { KEY } = process.env;
  const text = [KEY, JSON.stringify(KEY), encodeURIComponent(KEY), '> second/line', 1].join(' ');
  expect(masked({ text, error: { message: KEY, stack: KEY } }, ['KEY', 'DEBUG'])).toEqual({
    text: '[KEY] "[KEY]" [KEY] > [KEY] 1',
    error: { message: '[KEY]', stack: '[KEY]' },
  });
});

test("one run's variables are gone, and what they hid is back, when the next run's are set", () => {
  vi.stubEnv('SHARED', 'of the function');
  useEnvironment({ SHARED: 'of a run', OWN: 'of a run' });
  expect([process.env.SHARED, process.env.OWN]).toEqual(['of a run', 'of a run']);
  useEnvironment({});
  expect([process.env.SHARED, process.env.OWN]).toEqual(['of the function', undefined]);
});
