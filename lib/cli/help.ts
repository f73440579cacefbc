import { readFileSync } from 'node:fs';
import { installedPath } from '../base/installation.ts';

const HELP = `Runs a Kindling job on this machine's cores or on AWS Lambda.

Usage:
  run-job JOB [ARG...] [flags] [-- ARG...]
  run-job COMMAND [flags]

Commands:
  shell [PATH...]             a TypeScript prompt with ctx; most of a job's flags apply
  list                        the runs, newest first
  status ID                   how far a run has come
  result ID [--allow PATH]    wait for a run, print its result, and download its outputs
  logs ID [--follow]          what its driver and tasks have logged
  cancel ID                   stop it; it can be resumed
  resume ID                   carry on a failed, cancelled or killed run
  clean [ID] [--older-than DAYS]
                              remove scratch data, and never a named model or an output
  ui [--port N]               serve the web page on 127.0.0.1 (default port: 4040)
  deploy [-c NAME=VALUE]...   deploy the stack to AWS, or to LocalStack
  doctor                      check the set-up on AWS, and time a few tiny jobs there

Flags of every command:
  --on local|localstack|aws   where (default: local)
  --stack NAME                the deployed stack (default: Kindling)
  --json                      print one JSON document, and nothing else, on standard output
  -q, --quiet                 no progress or summary
  -h, --help, -v, --version

Flags of a job and of resume:
  --detach                    print the run's id and leave it going
  --parallelism N             the most tasks that run at once
  --memory MB                 a worker's budget, past which it spills to disk
  --max-cost USD              stop, resumably, before the first stage past this cost
  --task-timeout SECONDS      fail a local attempt that runs longer (default: no limit)
  --backups safe|all|off      second attempts at stragglers (default: safe, where no effect repeats)
  --env NAME                  give the job this environment variable; may be repeated

Flags of a job:
  --attempts N                tries for each task (default: 4)
  --inspect[=PORT]            wait for a debugger on 127.0.0.1 (default port: 9229)
  --max-result MB             the most that an action may bring to the driver
  --reuse ID|last             take over the finished stages of that run which still match
  --seed N                    fixes Math.random and unseeded samples

Examples:
  run-job word-count.ts books/
  run-job train.ts data.libsvm --json -- --rate 0.1
  run-job deploy -c readBuckets=my-data
  run-job train.ts s3://my-data/train/ --on aws --max-cost 2 --detach
  run-job result 20270105-093000123-4f9a1c --on aws

Exit status: 0 succeeded, 1 failed or cancelled, 2 wrong usage or set-up, 130 interrupted.`;

export function help(): string {
  return HELP;
}

export function version(): string {
  return JSON.parse(readFileSync(installedPath('package.json'), 'utf8')).version;
}
