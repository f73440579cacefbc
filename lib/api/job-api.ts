import { perWorker } from '../closures/per-worker.ts';
import { taskContext } from './task-context.ts';
import { axpy, dot, norm } from './vectors.ts';

/** What `import … from "kindling"` gives a running job. */
export const jobApi: object = { taskContext, perWorker, dot, axpy, norm };
