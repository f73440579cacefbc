import { MemoryBudget } from '../../lib/base/memory-budget.ts';

const memory = new MemoryBudget(2 ** 30);

/** The part of an operator's workspace that a worker keeps between tasks. */
export const workerMemory = { memory, spareTables: memory.cache(1), spareSlabs: memory.cache(1) };
