import { expect, test } from 'vitest';
import { framePage, PageFile } from '../../lib/backends/local/page-file.ts';
import { fileWith } from '../support/files.ts';
import { arrayOf } from '../support/streams.ts';

const pages = [1, 2, 3].map((n) => new Uint8Array(10).fill(n));
const whole = Buffer.concat(pages.map(framePage));

test('a journal that is cut off, or has a byte zeroed, anywhere ends at the page before', async () => {
  for (let at = 0; at < whole.length; at++) {
    const intact = pages.slice(0, Math.floor(at / 18));
    const zeroed = whole[at] === 0 ? [] : [Buffer.from(whole).fill(0, at, Math.min(whole.length, at + 4))];
    for (const bytes of [whole.subarray(0, at), ...zeroed]) {
      const file = new PageFile(fileWith('journal', bytes));
      expect([await file.last(), await arrayOf(file.read(0))], `at ${at}`).toEqual([intact.at(-1), intact]);
    }
  }
});

test('pages are read from any number on', async () => {
  expect(await arrayOf(new PageFile(fileWith('journal', whole)).read(2))).toEqual(pages.slice(2));
});
