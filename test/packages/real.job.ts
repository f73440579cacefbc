import assert from 'node:assert/strict';
import { PGlite } from '@electric-sql/pglite';
import { xxh32 } from '@node-rs/xxhash';
import Database from 'better-sqlite3';
import { perWorker } from 'kindling';

const postgres = perWorker(() => PGlite.create());

export default async function (ctx) {
  const numbers = ctx.parallelize([1, 2, 3, 4], 2);
  const square = (n) => new Database(':memory:').prepare('select ? * ? as n').get(n, n).n;
  assert.equal(square(7), 49);
  return {
    sqlite: await numbers.map(square).collect(),
    pglite: await numbers
      .coalesce(1)
      .mapAsync(async (n) => (await (await postgres()).query('select $1::int + 1 as n', [n])).rows[0].n)
      .collect(),
    xxhash: await ctx
      .parallelize(['', 'abc'], 2)
      .map((text) => xxh32(text))
      .collect(),
    sharp: await numbers
      .mapAsync(async (width) => {
        const { default: sharp } = await import('sharp');
        const png = await sharp({ create: { width, height: 1, channels: 3, background: 'red' } })
          .png()
          .toBuffer();
        return (
          (
            await sharp(png)
              .resize(width * 10)
              .metadata()
          ).width + (await sharp(png).raw().toBuffer())[0]
        );
      })
      .collect(),
  };
}
