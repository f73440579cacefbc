import { type LaunchReply, refusalIn, type StateError } from './protocol.ts';

/** What to tell the user of an invocation that died, from Lambda's or Step Functions' name for the error. */

const TIMED_OUT = /Timedout|timed out|States\.Timeout|Lambda\.Unknown/;
const EXITED = /ExitError|OutOfMemory/;
const MAX_CAUSE_LENGTH = 500;

export const STARVED =
  "Lambda kept refusing the run's invocations for lack of concurrency; raise the account's quota or the " +
  "functions' reserved concurrency, or wait for other work to end, and then resume the run";

export function describeTaskDeath(name: string): string {
  if (TIMED_OUT.test(name))
    return `the task ran out of time (${name}); use more partitions, or deploy with a longer time-out (-c timeoutSeconds=…)`;
  if (EXITED.test(name))
    return `the task ran out of memory or exited (${name}); use more partitions, or deploy with more memory (-c memoryMiB=…)`;
  return `the task's invocation failed (${name})`;
}

export function describeDriveDeath(error: StateError): string {
  const { Error: name } = error;
  if (refusalIn(name)) return STARVED;
  if (TIMED_OUT.test(name)) {
    return (
      `the driver ran out of time between two actions (${name}); move long work into tasks or split it with ` +
      'ctx.once, or deploy with a longer time-out (-c timeoutSeconds=…) and resume the run'
    );
  }
  if (EXITED.test(name)) {
    return (
      `the driver ran out of memory or exited (${name}); bring less data to the driver, ` +
      'or deploy with more memory (-c memoryMiB=…) and resume the run'
    );
  }
  return `the driver could not go on: ${causeOf(error)}; once that is mended, resume the run`;
}

export function describeLauncherDeath({ error, cause = error }: LaunchReply): string {
  return `the stage's tasks could not be launched (${cause}); once that is mended, resume the run`;
}

export function describeMachineFault(error: StateError): string {
  return `the state machine could not go on (${error.Error}): ${causeOf(error)}; once that is mended, resume the run`;
}

/** The cause of an error that a function threw is that error as JSON. */
function causeOf({ Error: name, Cause = name }: StateError): string {
  const thrown = /"errorMessage": ?("(?:[^"\\]|\\.)*")/.exec(Cause)?.[1];
  return String(thrown ? JSON.parse(thrown) : Cause).slice(0, MAX_CAUSE_LENGTH);
}
