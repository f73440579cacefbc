import { workerData } from 'node:worker_threads';
import { poolHost, serveRun } from './serve-run.ts';

serveRun(poolHost(workerData));
