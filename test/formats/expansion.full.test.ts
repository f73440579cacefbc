import { expect, test } from 'vitest';
import { STREAMS } from './compressed.ts';
import { read } from './reading.ts';

test.each(Object.keys(STREAMS))('a small %s file that expands to 8 GB stops at the limit on a record', async (name) => {
  await expect(read('text', Buffer.concat(Array(2000).fill(STREAMS[name][2])))).rejects.toThrow(
    'over the limit of 64 MB',
  );
});
