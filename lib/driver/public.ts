/** The types of shared variables, apart from the engine, which a job's type check then need not load. */

/** A read-only value that each worker fetches once. */
export interface Broadcast<T> {
  readonly value: T;
}

/** A total that tasks add to and the driver reads. Each task counts once, however many attempts it takes. */
export interface Accumulator<T> {
  add(value: T): void;
  /** In the driver only. It changes as an action settles. */
  readonly value: T;
}
