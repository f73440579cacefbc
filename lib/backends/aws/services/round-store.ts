import { hash } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import { asBuffer } from '../../../codec/bytes.ts';
import { plainCodec } from '../../../codec/codec.ts';
import type { TaskOutcome } from '../../../plan/stage.ts';
import { FileMissing, type Storage } from '../../../storage/storage.ts';
import { dataFolder, roundsFolder } from '../layout.ts';
import type { Enclosure } from '../protocol.ts';

/** What one function of a run hands to another and cannot put in a payload. Objects are gzipped, for its checksum. */
export class RoundStore {
  constructor(
    private readonly storage: Storage,
    private readonly bucket: string,
    private readonly runId: string,
  ) {}

  /** The object is named by its contents, in a folder that tasks may not write to. */
  async enclose(bytes: Uint8Array, maxInlineBytes: number): Promise<Enclosure> {
    if (bytes.length <= maxInlineBytes) return { base64: asBuffer(bytes).toString('base64') };
    const name = hash('sha1', bytes, 'hex');
    await this.write(`${roundsFolder(this.bucket, this.runId)}/${name}`, bytes);
    return { name };
  }

  async open<T>(enclosure: Enclosure): Promise<T> {
    if ('base64' in enclosure) return plainCodec.decode(Buffer.from(enclosure.base64, 'base64'));
    return this.read(`${roundsFolder(this.bucket, this.runId)}/${enclosure.name}`);
  }

  /** For a task that cannot reply with its outcome. */
  storeOutcome(id: string, outcome: TaskOutcome): Promise<void> {
    return this.write(this.outcomePath(id), plainCodec.encode(outcome));
  }

  storedOutcome(id: string): Promise<TaskOutcome | undefined> {
    return this.read<TaskOutcome>(this.outcomePath(id)).catch((error: unknown) => {
      if (!(error instanceof FileMissing)) throw error;
      return undefined;
    });
  }

  private outcomePath(id: string): string {
    return `${dataFolder(this.bucket, this.runId)}/outcome-${id}`;
  }

  private write(path: string, bytes: Uint8Array): Promise<void> {
    return this.storage.write(path, gzipSync(bytes, { level: 1 }));
  }

  private async read<T>(path: string): Promise<T> {
    return plainCodec.decode(gunzipSync(await this.storage.read(path)));
  }
}
