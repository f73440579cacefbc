import { show, UsageError } from '../../base/errors.ts';
import type { TableOptions } from '../public.ts';

export type PartitionFilter = NonNullable<TableOptions['partitionFilter']>;

/** Calls the filter, and tells whether it asked for more than `values` hold. */
function probe(
  filter: PartitionFilter,
  values: ReadonlyMap<string, unknown>,
  onMissing: (key?: string) => void,
): unknown {
  const watch = (key: string | symbol): void => {
    if (typeof key === 'string' && !values.has(key) && !(key in Object.prototype) && key !== 'toJSON') onMissing(key);
  };
  const watched = new Proxy(Object.fromEntries(values), {
    get: (target, key) => {
      watch(key);
      return Reflect.get(target, key);
    },
    has: (target, key) => {
      if (!Object.hasOwn(target, key)) onMissing();
      return Reflect.has(target, key);
    },
    getOwnPropertyDescriptor: (target, key) => {
      if (!Object.hasOwn(target, key)) onMissing();
      return Reflect.getOwnPropertyDescriptor(target, key);
    },
    ownKeys: (target) => {
      onMissing();
      return Reflect.ownKeys(target);
    },
  });
  const verdict: unknown = filter(watched);
  if (verdict instanceof Promise) throw new UsageError('partitionFilter cannot be async; have it return true or false');
  return verdict;
}

/** For a folder that may have more `key=value` folders inside. It is ruled out only by the values that it has so far. */
export function mayHoldWanted(filter: PartitionFilter, values: ReadonlyMap<string, unknown>): boolean {
  let needsMore = false;
  try {
    return !!probe(filter, values, () => (needsMore = true)) || needsMore;
  } catch (error) {
    if (needsMore) return true;
    throw error;
  }
}

/** For a file, all of whose values are known. A misspelt key would otherwise leave out every file without a word. */
export function isWanted(filter: PartitionFilter, values: ReadonlyMap<string, unknown>, path: string): boolean {
  return !!probe(filter, values, (key) => {
    if (key === undefined) return;
    const keys = values.size > 0 ? `choose from: ${[...values.keys()].join(', ')}` : 'use filter for other fields';
    throw new UsageError(`partitionFilter asks for ${show(key)}, and ${path} has no such key=value folder; ${keys}`);
  });
}
