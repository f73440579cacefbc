import type { Workspace } from './workspace.ts';

const SLAB_BYTES = 2 ** 20;
/** Of one operator's budget. */
const SPARE_SHARE = 1 / 4;
const SPARES = 'slabs';

/**
 * Memory for encoded frames. They share slabs, since allocating for a short one costs as much as encoding it. Fresh
 * memory costs a page fault for each 4 KB, so a worker keeps the slabs for its next task.
 */
export class Slabs {
  private current: Uint8Array = new Uint8Array();
  private filled = 0;
  private copiedBytes = 0;
  /** Those of the full size. */
  private readonly used: Uint8Array[] = [];

  constructor(private readonly workspace: Pick<Workspace, 'spareSlabs' | 'budgetBytes'>) {}

  copy(frame: Uint8Array): Uint8Array {
    if (frame.length > this.current.length - this.filled) {
      this.current = this.take(Math.max(frame.length, Math.min(SLAB_BYTES, this.copiedBytes >> 2)));
      this.filled = 0;
    }
    const start = this.filled;
    this.current.set(frame, start);
    this.filled += frame.length;
    this.copiedBytes = Math.min(4 * SLAB_BYTES, this.copiedBytes + frame.length);
    return new Uint8Array(this.current.buffer, start, frame.length);
  }

  /** No copy that has been made may be read after this. */
  release(): void {
    const spares = [...(this.workspace.spareSlabs.get(SPARES) ?? []), ...this.used.splice(0)];
    this.keep(spares.slice(0, (SPARE_SHARE * this.workspace.budgetBytes) / SLAB_BYTES));
    this.current = new Uint8Array();
    this.filled = this.copiedBytes = 0;
  }

  private take(bytes: number): Uint8Array {
    if (bytes !== SLAB_BYTES) return Buffer.allocUnsafeSlow(bytes);
    const spares = this.workspace.spareSlabs.get(SPARES) ?? [];
    const slab = spares.pop() ?? Buffer.allocUnsafeSlow(bytes);
    this.keep(spares);
    this.used.push(slab);
    return slab;
  }

  private keep(spares: Uint8Array[]): void {
    if (spares.length === 0) this.workspace.spareSlabs.delete(SPARES);
    else this.workspace.spareSlabs.set(SPARES, spares, spares.length * SLAB_BYTES);
  }
}
