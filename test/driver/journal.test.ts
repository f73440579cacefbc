import { expect, test } from 'vitest';
import { UsageError } from '../../lib/base/errors.ts';
import { Diverged, Journal, Superseded } from '../../lib/driver/journal/journal.ts';
import { Meter } from '../../lib/runs/usage.ts';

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
