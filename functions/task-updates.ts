import { workerData } from 'node:worker_threads';
import { serveUpdates } from '../lib/backends/aws/functions/update-thread.ts';

// A thread of the task function.
serveUpdates(workerData, process.env.KINDLING_TABLE as string);
