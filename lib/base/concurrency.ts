/** Yields `fetch(item)` for each item in order, with at most `ahead` fetches started and not yet consumed. */
export async function* fetchAhead<T, R>(
  items: Iterable<T>,
  ahead: number,
  fetch: (item: T) => R | Promise<R>,
  onFailure?: (error: unknown, item: T) => void,
): AsyncGenerator<R> {
  const started: Promise<R>[] = [];
  for (const item of items) {
    const result = (async () => fetch(item))();
    // A failure surfaces when its turn comes, or never if the consumer stops first.
    result.catch((error: unknown) => onFailure?.(error, item));
    started.push(result);
    if (started.length >= ahead) yield await (started.shift() as Promise<R>);
  }
  while (started.length > 0) yield await (started.shift() as Promise<R>);
}

/** Like `Promise.all(items.map(f))`, with at most `limit` calls in flight. */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  f: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  let next = 0;
  const work = async (): Promise<void> => {
    try {
      for (let i = next++; i < items.length; i = next++) results[i] = await f(items[i], i);
    } finally {
      next = items.length;
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  return results;
}
