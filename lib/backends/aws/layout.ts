/** What the stack, the functions and the CLI must agree on. */

/** Raised whenever a CLI could not work with the functions or state machine of an earlier one. */
export const STACK_VERSION = 2;

/** A run cannot go on past this age. An expired block would read as zeros, so its data outlives it by a margin. */
export const RUN_LIFETIME_DAYS = 14;
export const SCRATCH_LIFETIME_DAYS = RUN_LIFETIME_DAYS + 2;
/** An upload is written again when it has less time left than a new run's scratch data, so no run outlives its input. */
export const UPLOAD_LIFETIME_DAYS = 30;
export const DAY_MS = 86_400_000;

/** The stack's one output, as JSON. Its key depends on the construct's id, so the CLI finds it by its first field. */
export interface StackDescription {
  readonly kindlingVersion: number;
  readonly bucket: string;
  readonly table: string;
  readonly stateMachineArn: string;
  readonly driveFunction: string;
  readonly taskFunction: string;
}

/** The deployed task function. The stack gives a launcher this as JSON. */
export interface TaskFunctionInfo {
  readonly name: string;
  readonly memoryMiB: number;
  readonly timeoutSeconds: number;
  /** It has tenant isolation, so an invocation names a slot and goes to an environment kept for that slot. */
  readonly hasSlots: boolean;
}

/** Folders of the bucket. */
export const PREFIXES = {
  /** Results and large pages of events. They stay. */
  runs: 'runs/',
  /** Everything else of a run's. It expires. */
  scratch: 'scratch/',
  /** Local inputs, named by their contents. */
  uploads: 'uploads/',
  /** Named models. They stay. */
  models: 'models/',
} as const;

/** How the partition keys of the table's items begin. A role is granted writes by these. */
export const ITEM_PREFIXES = { cells: 'cells#', live: 'live#', updates: 'updates#' } as const;

export function runFolder(bucket: string, runId: string): string {
  return `s3://${bucket}/${PREFIXES.runs}${runId}`;
}

export function scratchFolder(bucket: string, runId: string): string {
  return `s3://${bucket}/${PREFIXES.scratch}${runId}`;
}

/** The only folder that tasks may write to. A run's code and its journal's pages lie beside it. */
export function dataFolder(bucket: string, runId: string): string {
  return `${scratchFolder(bucket, runId)}/data`;
}

/** The only folder that launchers may write to. */
export function roundsFolder(bucket: string, runId: string): string {
  return `${scratchFolder(bucket, runId)}/rounds`;
}

/** The time-to-live attribute of a run's scratch items. */
export function itemExpiry(startedAtMs: number): { N: string } {
  return { N: String(Math.ceil((startedAtMs + SCRATCH_LIFETIME_DAYS * DAY_MS) / 1000)) };
}

/** An execution is named for its run, the run's resumes so far, and how many executions went before it since. */
export function firstExecution(runId: string, resumes: number): string {
  return `${runId}_${resumes}_0`;
}

export function nextExecution(name: string): string {
  return name.replace(/\d+$/, (number) => String(Number(number) + 1));
}
