import { PREFIXES } from '../layout.ts';

/** What the CLI tells the functions about a run's packages. */

/** The most of a function's disk that packages may take. Tasks spill to the rest. */
export const DISK_SHARE = 1 / 2;

export interface StoredPackage {
  readonly name: string;
  /** Of its archive before compression. */
  readonly digest: string;
  /** What it takes on a disk. */
  readonly bytes: number;
  /** The places of its dependencies in the tree, by the name under which it imports each. */
  readonly dependencies: Readonly<Record<string, number>>;
}

export interface PackageTree {
  /** Those that the job imports come first. */
  readonly packages: readonly StoredPackage[];
  /** The places of those, by their ids in the job's scripts. */
  readonly roots: Readonly<Record<string, number>>;
}

/** Among the uploads, which tasks may read and may not write. */
export function packageUrl(bucket: string, digest: string): string {
  return `s3://${bucket}/${PREFIXES.uploads}packages/${digest}.gz`;
}

export function diskBytesOf(packages: readonly Pick<StoredPackage, 'bytes'>[]): number {
  return packages.reduce((sum, { bytes }) => sum + bytes, 0);
}
