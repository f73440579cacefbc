import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Terminal } from '../../lib/cli/terminal.ts';
import { pricing } from '../../lib/runs/prices.ts';
import { noUsage } from '../../lib/runs/usage.ts';
import { stageEvents, taskEvent } from '../support/events.ts';
import { rowsAfter } from './screen.ts';

beforeEach(() => vi.useFakeTimers({ now: 0 }));
afterEach(() => vi.useRealTimers());

/** Both streams go to one place, as they do on a terminal. */
function open({ isTTY = true, columns = 100, env = {}, quiet = false } = {}) {
  const output = { isTTY, columns, text: '', write: (text) => (output.text += text) };
  const terminal = new Terminal({ json: false, quiet }, { stdout: output, stderr: output, env });
  onTestFinished(terminal.stop);
  terminal.started('R');
  const show = (events, ms = 100) => {
    for (const event of events) terminal.event(event);
    vi.advanceTimersByTime(ms);
  };
  const end = (more) =>
    terminal.ended({ status: 'succeeded', result: null, metrics: { stages: 1, tasks: 4, wallMs: 61_000 }, ...more });
  return { terminal, output, show, end, rows: () => rowsAfter(output.text) };
}

function recordWith(stateTransitions, isEstimate) {
  const progress = { usage: { ...noUsage(), stateTransitions } };
  return { progress, settings: { pricing: pricing({ isEstimate }) }, startedAtMs: 0, resumes: 0 };
}

const failed = (partition, message) => taskEvent(0, partition, { error: { message, stack: '' } });

test('the live display has the stage, tasks done, retries, records a second, metrics and cost', () => {
  const { terminal, show, rows } = open();
  const [start, first] = stageEvents(0, { stats: { recordsIn: 1500 } });
  const retried = taskEvent(0, 1, { attempt: 1, atMs: 2000, stats: { recordsIn: 1500 } });
  const metric = (value) => ({ kind: 'metric', name: 'loss', value });
  terminal.progress(recordWith(1000, false));
  show([metric(0.9), metric(0.25), start, first, failed(1, 'flaky'), retried, failed(2, 'no\nluck')], 2000);
  expect(rows()).toEqual([
    'run R',
    'warning: stage 0, partition 1 needed a retry after: flaky',
    '',
    `stage 0, count at job.ts:7  ${'█'.repeat(12)}${'░'.repeat(12)}  2/4 tasks`,
    '2.0 s · 1 retry · 1.5k records/s · $0.025 so far',
    'loss 0.25',
    'partition 2 failed: no luck',
  ]);
});

test('a loop of 500 stages scrolls nothing, and log lines stay above the display', () => {
  const { show, rows } = open();
  for (let stage = 0; stage < 500; stage++)
    show([...stageEvents(stage), ...(stage === 250 ? [{ kind: 'log', stream: 'stdout', text: 'half' }] : [])]);
  expect(rows()).toEqual(['run R', 'half', '', expect.stringMatching(/^stage 499, .* \(pass 500\) /), '50.0 s']);
});

test('a display at the top of the window is redrawn in place', () => {
  const { output, show, rows } = open();
  output.text = '';
  show(stageEvents(0), 300);
  expect(rows()).toHaveLength(3);
});

test('a stage that has only just begun waits a frame, so that a quick loop shows work done', () => {
  const { show, rows } = open();
  show([...stageEvents(0), stageEvents(1)[0]]);
  expect(rows()[2]).toMatch(/^stage 0.* 4\/4 tasks/);
  show([]);
  expect(rows()[2]).toMatch(/^stage 1.* 0\/4 tasks/);
});

test('the summary takes the place of the display, with time, stages, bytes and cost by service', () => {
  const { terminal, show, end, rows } = open();
  show(
    stageEvents(0, { stats: { bytesIn: 2e6, bytesOut: 500, spilledBytes: 1e9, cellsPulled: 1000, cellsPushed: 5 } }),
  );
  terminal.progress(recordWith(48_000, true));
  end({ result: 42 });
  show([]);
  expect(rows()).toEqual([
    'run R',
    '42',
    'succeeded in 1 min 1 s: 1 stage, 4 tasks',
    '  data     8 MB read, 2 kB written, 4 GB spilled, 4k cells pulled, 20 pushed',
    '  cost     $1.20, an estimate of the same job on AWS',
    '           Lambda $0, Step Functions $1.20, S3 $0, DynamoDB $0',
    '',
  ]);
});

test('no line of the display is wider than the window', () => {
  const { show, rows } = open({ columns: 30 });
  show([...stageEvents(0), { kind: 'metric', name: 'x'.repeat(500), value: 1 }]);
  expect(rows().slice(2)).toEqual(['stage 0, count at job.ts:7  …', '100 ms', `${'x'.repeat(28)}…`]);
});

test.for([{ isTTY: false }, { env: { TERM: 'dumb' } }])('%o gets plain, sparse lines', (options) => {
  const { show, output } = open(options);
  for (let stage = 0; stage < 250; stage++) show(stageEvents(stage));
  expect(output.text.split('\n')).toEqual([
    'run R',
    'stage 0, count at job.ts:7: 4/4 tasks, 0 ms',
    'stage 99, count at job.ts:7 (pass 100): 4/4 tasks, 10.0 s',
    'stage 199, count at job.ts:7 (pass 200): 4/4 tasks, 20.0 s',
    '',
  ]);
});

test.for([
  [{}, true],
  [{ NO_COLOR: '' }, true],
  [{ NO_COLOR: '1' }, false],
])('with %o, colour is %s', ([env, hasColor]) => {
  const { show, end, output } = open({ env });
  show(stageEvents(0));
  end();
  expect(/\[\d+m/.test(output.text)).toBe(hasColor);
});

test('--quiet leaves logs, warnings, the result and nothing else', () => {
  const { show, end, output } = open({ quiet: true, env: { NO_COLOR: '1' } });
  const [start, ...rest] = stageEvents(0);
  show([start, failed(0, 'flaky'), ...rest, { kind: 'warning', text: 'hm' }], 20_000);
  end({ result: 'done' });
  expect(output.text).toBe('warning: hm\ndone\n');
});

test("users' text cannot command the terminal, wherever it comes from", () => {
  const text = 'a\x1b]0;title\x07\x1b[2J\x9b1A\r\bz';
  const { show, end, rows } = open({ columns: 200 });
  const [start, ...rest] = stageEvents(0, { name: text });
  const line = { stream: 'stdout', text };
  show([
    { kind: 'log', ...line },
    { kind: 'task-log', stage: 0, partition: 0, attempt: 0, ...line },
    { kind: 'warning', text },
    { kind: 'metric', name: text, value: 1 },
    start,
    failed(0, text),
  ]);
  const spelled = () => rows().filter((row) => row.includes(String.raw`a\x1b]0;title\x07\x1b[2J\x9b1A\x0d\x08z`));
  expect(spelled()).toHaveLength(6);
  show(rest);
  end({ status: 'failed', result: text, error: { message: text, stack: `    at ${text}` } });
  expect(spelled()).toHaveLength(8);
});

test("a pipe gets the driver's text exactly as it is", () => {
  const { show, output } = open({ isTTY: false, quiet: true });
  show([{ kind: 'log', stream: 'stdout', text: '\x1b[1mbold\r' }]);
  expect(output.text).toBe('\x1b[1mbold\r\n');
});

test.for([
  ['many lines', 'a\nb', 500],
  ['long lines', 'x'.repeat(2000), 50],
])("tasks' logs are labelled line by line, and cut after %s", ([, text, shown]) => {
  const { show, rows } = open({ quiet: true });
  show(Array.from({ length: 1000 }, () => ({ kind: 'task-log', stage: 1, partition: 2, attempt: 3, text })));
  expect(rows().filter((row) => row.startsWith('[stage 1, partition 2, attempt 3] '))).toHaveLength(shown);
  expect(rows().slice(shown)).toEqual([expect.stringContaining('run-job logs R'), '']);
});

test('a run that starts over counts its passes from 1 again', () => {
  const { show, rows } = open();
  show([0, 1, 2, 0, 1].flatMap((stage) => stageEvents(stage)));
  expect(rows().join('\n')).toContain('stage 1, count at job.ts:7 (pass 2)');
});
