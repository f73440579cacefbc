import { workerData } from 'node:worker_threads';
import { Inspection } from './inspection.ts';
import { serveRun } from './serve-run.ts';

serveRun((run) => new Inspection(workerData.inspectPort, run));
