import { messageOf, requireInteger, show, UsageError } from '../../../base/errors.ts';

/** The stock stack's settings, as `-c NAME=VALUE` gives them. This needs no CDK, so `run-job deploy` can check them at once. */

export interface StackSettings {
  readonly memoryMiB?: number;
  readonly timeoutSeconds?: number;
  readonly tmpMiB?: number;
  readonly architecture?: 'x86_64' | 'arm64';
  readonly logRetentionDays?: number;
  readonly readBuckets?: readonly string[];
  readonly writeBuckets?: readonly string[];
  readonly pinPartitions?: boolean;
  readonly removalPolicy?: 'retain' | 'destroy';
}

/** Tells the stock stack from one of the user's own that holds the construct. It must never change. */
export const STOCK_DESCRIPTION = 'Kindling: RDDs and a parameter server on Lambda';

/** Lambda's own bounds. */
export const RANGES = { memoryMiB: [128, 10_240], timeoutSeconds: [1, 900], tmpMiB: [512, 10_240] } as const;
/** The periods that CloudWatch Logs offers. */
const RETENTION_DAYS = [
  1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653,
];

const READERS: { readonly [Name in keyof StackSettings]-?: (text: string, name: string) => StackSettings[Name] } = {
  memoryMiB: within(RANGES.memoryMiB),
  timeoutSeconds: within(RANGES.timeoutSeconds),
  tmpMiB: within(RANGES.tmpMiB),
  architecture: oneOf(['x86_64', 'arm64']),
  logRetentionDays: oneOf(RETENTION_DAYS),
  readBuckets: bucketNames,
  writeBuckets: bucketNames,
  pinPartitions: oneOf([true, false]),
  removalPolicy: oneOf(['retain', 'destroy']),
};

export const SETTING_NAMES: readonly string[] = Object.keys(READERS);

export function settingsFrom(lookUp: (name: string) => unknown): StackSettings {
  try {
    const given = Object.entries(READERS).filter(([name]) => lookUp(name) !== undefined);
    return Object.fromEntries(given.map(([name, read]) => [name, read(String(lookUp(name)), name)]));
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

/** A name goes into a policy, where a `*` or a `/` would grant something else. */
export function requireBucketName(setting: string, name: string): string {
  if (/^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(name)) return name;
  throw new RangeError(`${setting} takes the names of buckets, such as my-data, not ${show(name)}`);
}

function bucketNames(text: string, setting: string): string[] {
  const names = text.split(',').map((name) => name.trim());
  return names.filter(Boolean).map((name) => requireBucketName(setting, name));
}

function within([min, max]: readonly [number, number]): (text: string, name: string) => number {
  return (text, name) => requireInteger(name, (/^\d+$/.test(text) ? Number(text) : text) as number, min, max);
}

function oneOf<const T>(choices: readonly T[]): (text: string, name: string) => T {
  return (text, name) => {
    const choice = choices.find((each) => String(each) === text);
    if (choice === undefined) throw new RangeError(`${name} must be one of ${choices.join(', ')}, not ${show(text)}`);
    return choice;
  };
}
