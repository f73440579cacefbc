import { Arena } from '../base/buffers.ts';
import { type Cache, MemoryBudget } from '../base/memory-budget.ts';
import type { SpareTable } from '../shuffle/workspace.ts';
import { CACHE_SHARES } from './memory-shares.ts';
import type { DecodedPartition } from './scope.ts';
import { WorkerBroadcasts } from './shared-variables.ts';

const MAX_IDLE_SHARE = 1 / 5;
/** One partition that stays keeps its chunks, with the evicted ones that they also hold. */
const MAX_CHUNK_SHARE = 1 / 16;

/** The one budget of this thread or process, whichever runs it serves. Its limit is that of the latest. */
const budget = new MemoryBudget(0);
let latest: RunMemory | undefined;

/**
 * What a worker keeps of one run between tasks. Decoded records are instances of the classes that this worker made,
 * so no other worker may have them, not even that of the same run after a resume.
 */
export class RunMemory {
  private readonly caches: Pick<Cache<unknown>, 'clear'>[] = [];
  private readonly arenas = new Map<number, Arena>();
  /** By the key of the object that stores each. */
  readonly partitions: Cache<DecodedPartition> = this.cache(CACHE_SHARES.partitions);
  readonly spareTables: Cache<SpareTable> = this.cache(CACHE_SHARES.spares);
  readonly spareSlabs: Cache<Uint8Array[]> = this.cache(CACHE_SHARES.spares);
  readonly broadcasts: WorkerBroadcasts = new WorkerBroadcasts(this.cache(CACHE_SHARES.broadcasts));

  constructor(private readonly limitBytes: number) {}

  cache<T>(share: number): Cache<T> {
    const cache = budget.cache<T>(share);
    this.caches.push(cache);
    return cache;
  }

  arenaOf(rdd: number): Arena {
    const arena = this.arenas.get(rdd) ?? new Arena(MAX_CHUNK_SHARE * this.limitBytes);
    this.arenas.set(rdd, arena);
    return arena;
  }

  /** Ends the last task's reservations, and returns the budget for the next one's. */
  startTask(): MemoryBudget {
    budget.releaseAll();
    if (latest !== this) latest?.broadcasts.setAside();
    latest = this;
    budget.limitBytes = this.limitBytes;
    return budget;
  }

  /**
   * Other runs' caches make way by themselves. What their code keeps in its own variables is seen only in the size of
   * the heap, which is looked at when the process turns from one run to another.
   */
  get isCrowded(): boolean {
    if (!latest || latest === this) return false;
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers - budget.cachedBytes > MAX_IDLE_SHARE * this.limitBytes;
  }

  clear(): void {
    this.broadcasts.setAside();
    for (const cache of this.caches) cache.clear();
  }
}
