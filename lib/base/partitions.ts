export const MAX_PARTITIONS = 100_000;

/** Where a slice of `length` items starts, as Spark cuts them. */
export function sliceStart(length: number, slices: number, slice: number): number {
  const product = slice * length;
  return Number.isSafeInteger(product)
    ? Math.floor(product / slices)
    : Number((BigInt(slice) * BigInt(length)) / BigInt(slices));
}
