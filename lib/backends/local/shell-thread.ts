import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { poolHost, serveRun } from './serve-run.ts';
import { shellOn } from './shell-inbox.ts';

const withPool = poolHost(workerData);
serveRun((run) => ({ ...withPool(run), program: shellOn(parentPort as MessagePort) }));
