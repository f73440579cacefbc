#!/usr/bin/env node
import { availableParallelism } from 'node:os';
import { LostContact } from '../backends/backend.ts';
import { codeOf, messageOf, UsageError } from '../base/errors.ts';
import { plainReport } from '../runs/record.ts';
import { type CommandLine, parseCommandLine, wantsJson } from './arguments.ts';
import { note, print, printJson } from './output.ts';
import { run } from './run.ts';

/** Resolves to the exit status. Only the code for running a job is loaded at the start. */
async function execute(line: CommandLine): Promise<number> {
  switch (line.command) {
    case 'run':
      return run(line);
    case 'shell':
      return (await import('./shell/command.ts')).shell(line);
    case 'list':
    case 'status':
    case 'logs':
      return (await import('./reports.ts'))[line.command](line);
    case 'result':
    case 'cancel':
    case 'resume':
      return (await import('./control.ts'))[line.command](line);
    case 'clean':
      return (await import('./clean.ts')).clean(line);
    case 'ui':
      return (await import('./ui.ts')).ui(line);
    case 'deploy':
      return (await import('./deploy.ts')).deploy(line);
    case 'doctor':
      return (await import('./doctor.ts')).doctor(line);
    case 'help':
    case 'version': {
      const text = (await import('./help.ts'))[line.command]();
      if (line.json) printJson({ [line.command]: text });
      else print(text);
      return 0;
    }
  }
}

async function main(argv: readonly string[]): Promise<number> {
  try {
    if (argv.length > 0) return await execute(parseCommandLine(argv));
    note((await import('./help.ts')).help());
    return 2;
  } catch (error) {
    note(`run-job: ${messageOf(error)}`);
    if (wantsJson(argv)) {
      const metrics = { stages: 0, reusedStages: 0, tasks: 0, attempts: 0, wallMs: 0, requests: 0, costUsd: 0 };
      const run =
        error instanceof LostContact ? { runId: error.runId, status: 'running' } : { runId: null, status: 'failed' };
      printJson({ ...run, result: null, error: plainReport(messageOf(error)), metrics });
    }
    return isSetUpFault(error) ? 2 : 1;
  }
}

function isSetUpFault(error: unknown): boolean {
  return error instanceof UsageError || (error instanceof Error && /^AccessDenied|^ExpiredToken/.test(error.name));
}

// Native packages work in Node's pool, which all tasks' threads share. It starts on first use, with four by default.
process.env.UV_THREADPOOL_SIZE ??= String(Math.max(4, availableParallelism()));

// A reader such as `head` may close a pipe early, and a terminal may be closed.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE' && codeOf(error) !== 'EIO') throw error;
  });
}

main(process.argv.slice(2)).then((status) => {
  process.exitCode = status;
});
