/**
 * For a function that a hot loop calls once a batch. V8 would copy it, and all that it calls, into the loop, and then
 * compile the lot again whenever any part met a new kind of value. It does not look through a proxy.
 */
export function notInlined<F extends (...args: never[]) => unknown>(f: F): F {
  return new Proxy(f, {});
}
