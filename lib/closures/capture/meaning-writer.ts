import { digestOfParts } from '../../base/digest.ts';
import type { ByteWriter } from '../../codec/bytes.ts';
import type { Meaning } from '../bundle.ts';

/**
 * Works out the meaning of a closure from its bytes. Those name code by its place in the job's files, and handles by
 * their ids; an unrelated edit changes both. So each such address is left out, and what it stands for goes in.
 */
export class MeaningWriter {
  private readonly addresses: { readonly start: number; readonly end: number; readonly digest: string }[] = [];
  private readonly envNames = new Set<string>();

  constructor(private readonly out: ByteWriter) {}

  /** `write` writes an address. Without a meaning, as in a bundle of format 1, it stands for itself. */
  address(meaning: Meaning | string | undefined, write: () => void = () => {}): void {
    const start = this.out.length;
    write();
    if (meaning === undefined) return;
    const { digest, envNames } = typeof meaning === 'string' ? { digest: meaning, envNames: [] } : meaning;
    this.addresses.push({ start, end: this.out.length, digest });
    for (const name of envNames) this.envNames.add(name);
  }

  finish(): Meaning {
    const bytes = this.out.view();
    const parts: (Uint8Array | string)[] = [];
    let at = 0;
    for (const { start, end, digest } of this.addresses) {
      parts.push(bytes.subarray(at, start), `<${digest}>`);
      at = end;
    }
    return { digest: digestOfParts([...parts, bytes.subarray(at)]), envNames: [...this.envNames] };
  }
}
