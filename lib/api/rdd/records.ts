/** A `[key, value]` record. */
export type Pair<K, V> = readonly [K, V];

/** Makes TypeScript infer `[string, number]` for `[word, 1]`, and not `(string | number)[]`. */
// biome-ignore lint/complexity/noBannedTypes: `{}` is any value but null and undefined
// biome-ignore lint/suspicious/noConfusingVoidType: a callback may return nothing
export type Item = [Item, Item] | {} | null | undefined | void;

/** Adds a value to a total. Without `Item`, TypeScript would not take `[sum, count]` for a total that is a tuple. */
export type Reducer<Total, Value = Total> = (total: Total, value: Value) => Total | (Total & Item);
