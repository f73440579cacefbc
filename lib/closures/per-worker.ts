/** The property under which a function from `perWorker` has its `make`. */
export const MAKE: unique symbol = Symbol('make');

let hasMadeAny = false;

/** True once this thread or process holds such a value, which may well keep a connection open on purpose. */
export function holdsPerWorkerValue(): boolean {
  return hasMadeAny;
}

/**
 * For what is costly to make and cannot travel, such as a model or a connection. The first call in a worker calls
 * `make`, and later calls there give the same result. A throw or a rejection is not kept.
 */
export function perWorker<T>(make: () => T): () => T {
  if (typeof make !== 'function') throw new TypeError('perWorker takes a function; write perWorker(() => …)');
  let made: { readonly value: T } | undefined;
  const get = (): T => {
    if (made) return made.value;
    const value = make();
    made = { value };
    hasMadeAny = true;
    if (value instanceof Promise) {
      value.catch(() => {
        made = undefined;
      });
    }
    return value;
  };
  return Object.assign(get, { [MAKE]: make });
}
