import { expect, test } from 'vitest';
import { kindOf, quartiles, RunModel } from '../../lib/ui/page/model.ts';
import { stageEvents, taskEvent } from '../support/events.ts';

function modelOf(...events) {
  const model = new RunModel();
  for (const event of events.flat()) model.add(event);
  return model;
}

test('the passes of a loop fold together, though their lineage grows and their names are numbered', () => {
  const pass = (at) =>
    stageEvents(at, {
      site: 'job.ts:9',
      parents: [at - 1],
      operators: [`ranks ${at}`, ...Array(at).fill('map')],
      stats: { bytesIn: 5 },
    });
  const [load, loop, ...others] = modelOf(stageEvents(0), pass(1), pass(2), pass(3)).folds.values();
  expect(others).toEqual([]);
  expect(loop).toMatchObject({ tasks: 12, done: 12, durationMs: 3000, traffic: { bytesIn: 60 } });
  expect([...loop.parents]).toEqual([load, loop]);
});

test('different work at one line stays apart', () => {
  expect(modelOf(stageEvents(0), stageEvents(1, { operators: ['textFile'] })).folds.size).toBe(2);
});

test('stragglers, retries, failures and skew are told apart', () => {
  const task = (partition, durationMs, recordsIn, more) =>
    taskEvent(0, partition, { stats: { durationMs, recordsIn }, ...more });
  const { attempts, stages, retries } = modelOf(
    stageEvents(0, { tasks: 5 })[0],
    [task(0, 10, 1), task(1, 10, 1), task(2, 90, 1), task(3, 500, 16)],
    [task(4, 900, 99, { error: { message: 'boom' } }), task(4, 10, 1, { attempt: 1 })],
  );
  expect(attempts.map(kindOf)).toEqual(['task', 'task', 'task', 'straggler', 'failed', 'retry']);
  expect([stages.get(0).skew, retries]).toEqual([4, 1]);
});

test('a stage that a resumed run finishes is no longer failed', () => {
  const [start, ...tasks] = stageEvents(0).slice(0, -1);
  const end = { kind: 'stage-end', stage: 0, succeeded: false };
  expect(modelOf(start, end).stages.get(0).hasFailed).toBe(true);
  expect(modelOf(start, end, start, tasks).stages.get(0)).toMatchObject({
    hasFailed: false,
    fold: { tasks: 4, done: 4 },
  });
});

test('a metric that is not finite leaves a gap, and an unknown event changes nothing', () => {
  const metrics = [1, Number.NaN, null, 2].map((value) => ({ kind: 'metric', name: 'loss', value }));
  expect(modelOf(metrics, { kind: 'newer' }).metrics.get('loss').values).toEqual([1, null, null, 2]);
});

test("a running stage's time grows with the clock, and a finished one's does not", () => {
  for (const [events, durationMs] of [
    [stageEvents(0).slice(0, 1), 5000],
    [stageEvents(0), 1000],
  ]) {
    const model = modelOf(events);
    model.advanceTo(5000);
    expect(model.stages.get(0).fold.durationMs).toBe(durationMs);
  }
});

test('a run that starts over replaces its stages and curves, and keeps its log', () => {
  const loss = (value) => ({ kind: 'metric', name: 'loss', value });
  const pass = (count) => [loss(9), ...Array.from({ length: count }, (_, at) => [...stageEvents(at), loss(at)]).flat()];
  const model = modelOf(pass(3), { kind: 'warning', text: 'the run starts over' }, pass(2));
  expect([...model.folds.values()]).toMatchObject([{ passes: 2, tasks: 8, done: 8 }]);
  expect(model.metrics.get('loss').values).toEqual([9, 0, 1]);
  expect(model).toMatchObject({ taskMs: 80, logs: { count: 1 } });
});

test('a long run keeps exact totals, its first stage and its latest passes, and no more as it goes on', () => {
  const model = modelOf(stageEvents(0, { name: 'load' }));
  for (let pass = 1; pass <= 3000; pass++)
    for (const event of stageEvents(pass, { tasks: 100, stats: { bytesIn: 1 } })) model.add(event);
  const [load, loop] = model.folds.values();
  expect(loop).toMatchObject({ passes: 3000, done: 300_000, durationMs: 3_000_000, traffic: { bytesIn: 300_000 } });
  expect([load.stages[0].attempts.length, loop.stages.at(-1).attempts.length]).toEqual([4, 100]);
  expect(model.attempts.length).toBeLessThan(101_000);
  expect(model.stages.size).toBe(loop.stages.length + 1);
});

test('a long log keeps its end, a long curve is thinned evenly, and only the largest caches are kept', () => {
  const model = new RunModel();
  for (let n = 1; n <= 100_003; n++) {
    model.add({ kind: 'log', text: `line ${n}` });
    model.add({ kind: 'metric', name: 'n', value: n });
    if (n <= 2000) model.add({ kind: 'cache', rdd: n, bytes: n === 1 ? 5 : 0 });
  }
  expect(model.logs.lines.length).toBeLessThanOrEqual(50_000);
  expect([model.logs.count, model.logs.lines.at(-1).text]).toEqual([100_003, 'line 100003']);
  const { positions, values } = model.metrics.get('n');
  expect(positions).toEqual([...Array.from({ length: 3126 }, (_, at) => 32 * at + 1), 100_003]);
  expect(values).toEqual(positions);
  expect([model.caches.size, model.caches.has(1)]).toEqual([1000, true]);
});

test('quartiles', () => {
  expect(quartiles([100, 9, 20, 3, 1])).toEqual([1, 3, 9, 20, 100]);
});
