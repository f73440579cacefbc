import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { UsageError } from '../../lib/base/errors.ts';
import { Diverged, Journal, Superseded } from '../../lib/driver/journal/journal.ts';
import { Meter, noUsage } from '../../lib/runs/usage.ts';

class Killed extends Error {}

/** Pages in memory. `dying` ends the driver at its nth write, before or after that is stored. */
async function journalOn(pages, dying = {}) {
  let writes = 0;
  const store = {
    async *read(from) {
      for (const { state } of pages.slice(from)) yield state;
    },
    last: async () => pages.at(-1)?.state,
    flush: async () => {},
    append: async (number, page) => {
      const isFatal = writes++ === dying.at;
      if (isFatal && dying.when === 'before') throw new Killed();
      if (pages[number]) return false;
      pages.push(page);
      if (isFatal) throw new Killed();
      return true;
    },
  };
  const ports = {
    journal: store,
    meter: new Meter(),
    record: { settings: { envNames: [] } },
    sequencer: { isOutOfTime: () => false },
    observe: () => {},
  };
  const journal = new Journal(ports, (error) => Promise.reject(error));
  await journal.open();
  return journal;
}

let ticks = 0;

/** Logs all that it learns, and returns it. No reading of the world is ever the same twice. */
async function program(journal) {
  const learned = [];
  for (let i = 0; i < 4; i++) {
    for (const value of [journal.readClock(() => ticks++), await journal.step(`step ${i}`, () => ticks++)]) {
      learned.push(String(value));
      journal.emit({ kind: 'log', stream: 'stdout', text: String(value) });
    }
    await journal.commit();
  }
  return learned;
}

test.each([0, 1, 2, 3].flatMap((at) => ['before', 'after'].map((when) => ({ at, when }))))(
  'a driver killed $when write $at is replayed to the same values, and shows each line once',
  async (dying) => {
    const pages = [];
    await expect(program(await journalOn(pages, dying))).rejects.toThrow(Killed);
    const learned = await program(await journalOn(pages));
    expect(pages.flatMap(({ events }) => events.map(({ text }) => text))).toEqual(learned);
    expect(await program(await journalOn(pages))).toEqual(learned);
  },
);

test('of two drivers, the second to commit is superseded', async () => {
  const pages = [];
  const [first, second] = [await journalOn(pages), await journalOn(pages)];
  await program(first);
  await expect(program(second)).rejects.toThrow(Superseded);
  expect(pages).toHaveLength(4);
});

test('a step that differs from its record is named, with the remedy', async () => {
  const pages = [];
  await program(await journalOn(pages));
  const differing = (await journalOn(pages)).step('another', () => 0);
  await expect(differing).rejects.toThrow(Diverged);
  await expect(differing).rejects.toThrow(/was step 0 and now is another.*ctx\.once/);
});

test.each([
  Object.assign(new Error('no such file'), { code: 'ENOENT', errno: -2 }),
  new RangeError('too far'),
  new UsageError('wrong'),
  'text',
  undefined,
  { status: 404 },
])('a replay throws what the step threw: %s', async (thrown) => {
  const pages = [];
  const caught = async (journal) =>
    journal
      .step('fails', () => Promise.reject(thrown))
      .then(
        () => [],
        (error) => [error],
      );
  const first = await journalOn(pages);
  await caught(first);
  await first.commit();
  const [again] = await caught(await journalOn(pages));
  expect(again?.constructor).toBe(thrown?.constructor);
  expect([again?.name, again?.message, again?.code, again?.status]).toEqual([
    thrown?.name,
    thrown?.message,
    thrown?.code,
    thrown?.status,
  ]);
  if (typeof thrown !== 'object') expect(again).toBe(thrown);
});

test('a page is not sent while the one before it is still being retried', async () => {
  const pages = [];
  const journal = await journalOn(pages);
  const { append } = journal.ports.journal;
  let letFirstThrough = () => {};
  const first = new Promise((resolve) => {
    letFirstThrough = resolve;
  });
  journal.ports.journal.append = async (number, page) => {
    if (number === 0) await first;
    return append(number, page);
  };
  journal.record('first', 1);
  journal.commit();
  journal.record('second', 2);
  const acted = [];
  const second = journal.afterCommit(() => acted.push(pages.length));
  const third = journal.afterCommit(() => acted.push(pages.length));
  await setImmediate();
  expect([pages, acted]).toEqual([[], []]);
  letFirstThrough();
  await Promise.all([second, third]);
  expect(acted).toEqual([2, 2]);
});

test('a replay reads no further than its next step', async () => {
  const pages = [];
  await program(await journalOn(pages));
  const journal = await journalOn(pages);
  for (let i = 0; i < 3; i++) {
    expect(journal.pages).toBe(i + 1);
    await journal.step(`step ${i}`, () => {});
  }
});

test('a run that starts over, even twice, keeps its kept steps and its clock, and takes its other steps again', async () => {
  const pages = [];
  const pass = async (journal, keptSteps) => {
    const learned = [journal.readClock(() => ticks++)];
    for (let i = 0; i < keptSteps; i++) learned.push(await journal.step('once', () => ticks++, { isKept: true }));
    return { learned, stage: await journal.step('stage', () => ticks++), position: journal.position };
  };
  const passes = [];
  for (const keptSteps of [2, 1, 2]) {
    const journal = await journalOn(pages);
    passes.push(await pass(journal, keptSteps));
    await journal.startOver('lost', noUsage());
  }
  expect(passes.map(({ learned }) => learned)).toEqual([3, 2, 3].map((count) => passes[0].learned.slice(0, count)));
  expect(new Set(passes.map(({ stage }) => stage)).size).toBe(3);
  expect(passes.map(({ position }) => position)).toEqual([3, 6, 10]);
});

test('a driver that has fallen behind cannot make the run start over', async () => {
  const pages = [];
  const [ahead, behind] = [await journalOn(pages), await journalOn(pages)];
  await program(ahead);
  await expect(behind.startOver('lost', noUsage())).rejects.toThrow(Superseded);
  expect(pages).toHaveLength(4);
});
