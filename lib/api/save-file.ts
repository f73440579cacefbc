import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BackendError, messageOf, show } from '../base/errors.ts';
import type { Session } from '../driver/session.ts';
import { checkedPath } from '../formats/options.ts';
import { resolvePath } from '../storage/storage.ts';

type Chunk = string | Uint8Array;
export type FileContents = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

function isChunk(value: unknown): value is Chunk {
  return typeof value === 'string' || value instanceof Uint8Array;
}

function notContents(value: unknown): TypeError {
  return new TypeError(`saveFile takes a string, bytes, or an iterable of them, and was given ${show(value)}`);
}

/**
 * The chunks go to a temporary file outside any operation, since making one may take an action or a pull. Only the
 * upload is a step, so a replay makes the chunks again and leaves the saved file alone.
 * @internal
 */
export async function saveFile(session: Session, path: string, contents: FileContents): Promise<void> {
  const target = resolvePath(checkedPath('saveFile', path), session.settings.cwd);
  const chunks = isChunk(contents) ? [contents] : contents;
  if (!(Symbol.iterator in Object(chunks) || Symbol.asyncIterator in Object(chunks))) throw notContents(contents);
  // The run waits only for operations. With one ahead of it, and no waiting for the disk, this call is never left behind.
  await session.enqueue(() => {});
  const folder = mkdtempSync(join(tmpdir(), 'kindling-file-'));
  const spool = join(folder, 'contents');
  const upload = async (): Promise<void> => {
    try {
      await session.scratch.storage.upload(target, spool, 'move');
    } catch (cause) {
      throw cause instanceof BackendError ? cause : new Error(`cannot save ${path}: ${messageOf(cause)}`, { cause });
    }
  };
  try {
    writeFileSync(spool, '');
    for await (const chunk of chunks) {
      if (!isChunk(chunk)) throw notContents(chunk);
      appendFileSync(spool, chunk);
    }
    await session.enqueue(() => session.journal.effect(`saving the file ${path}`, upload));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
