import { createWriteStream } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Storage } from '../../storage/storage.ts';

/** Stores a file that may be larger than memory, whole or not at all. */
export async function uploadChunks(storage: Storage, path: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'kindling-model-'));
  try {
    const file = join(folder, 'model');
    await pipeline(chunks, createWriteStream(file));
    await storage.upload(path, file, 'move');
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
