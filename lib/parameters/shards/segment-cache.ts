import type { Cache } from '../../base/memory-budget.ts';
import type { Values } from '../model/values.ts';
import type { EntryIndex } from './entry-index.ts';

/** Values never push other values out, since a model that does not fit would then be read again and again. */
const VALUES = 'values of models';

/** The indices and the values of stored segments, by the keys of their objects. */
export class SegmentCache {
  /** For every key that it has seen, how many entries were read without the segment's values being cached. */
  private readonly lookups = new Map<string, number>();

  constructor(private readonly parts: Cache<Promise<unknown>>) {}

  index(key: string): Promise<EntryIndex> | undefined {
    return this.parts.get(`${key} index`) as Promise<EntryIndex> | undefined;
  }

  values(key: string): Promise<Values> | undefined {
    return this.parts.get(key) as Promise<Values> | undefined;
  }

  /** Returns the total so far. */
  countLookups(key: string, count: number): number {
    const total = (this.lookups.get(key) ?? 0) + count;
    this.lookups.set(key, total);
    return total;
  }

  /** Says whether values of this size would be kept. */
  makeRoom(bytes: number): boolean {
    return this.parts.makeRoom(bytes, VALUES);
  }

  keepIndex(key: string, read: Promise<EntryIndex>, bytes: number): void {
    this.parts.set(`${key} index`, read, bytes);
    this.watch(key, read);
  }

  keepValues(key: string, read: Promise<Values>, bytes: number): void {
    this.parts.set(key, read, bytes, VALUES);
    this.watch(key, read);
  }

  drop(key: string): void {
    this.parts.delete(key);
    this.parts.delete(`${key} index`);
    this.lookups.delete(key);
  }

  dropAllBut(keys: ReadonlySet<string>): void {
    for (const key of this.lookups.keys()) if (!keys.has(key)) this.drop(key);
  }

  private watch(key: string, read: Promise<unknown>): void {
    this.lookups.set(key, 0);
    read.catch(() => this.drop(key));
  }
}
