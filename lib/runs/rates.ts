/** What the estimates assume of AWS. None of it was measured there, and `run-job doctor` measures the first three. */
export const ASSUMED = {
  /** From the end of one stage's tasks to the start of the next's: a launcher's reply, Drive, and a new launcher. */
  roundMs: 400,
  coldStartMs: 300,
  s3RequestMs: 30,
  dynamoRequestMs: 10,
  /** Of one function, in both directions together. */
  networkBytesPerMs: (75 * 2 ** 20) / 1000,
  /** Of a new bucket. */
  s3ReadsPerSecond: 5500,
  s3WritesPerSecond: 3500,
} as const;
