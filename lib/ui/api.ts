import type { ErrorReport } from '../base/errors.ts';
import type { Cost } from '../runs/cost.ts';
import type { RunEvent } from '../runs/events.ts';
import type { RunStatus } from '../runs/record.ts';

/** The JSON between the server and its page. Both come from one build, so it has no version. */

/** Chosen fields of a run's record. The rest, its environment above all, never reaches the page. */
export interface RunOverview {
  readonly runId: string;
  readonly job: string;
  readonly args: readonly string[];
  readonly status: RunStatus;
  readonly startedAtMs: number;
  readonly wallMs: number;
  readonly resumes: number;
  readonly stages: number;
  readonly tasks: number;
  readonly cost: Cost;
  readonly error?: ErrorReport;
}

/** The reply to `/api/runs/ID?cursor=N`. */
export interface RunUpdate {
  readonly run: RunOverview;
  readonly events: readonly RunEvent[];
  readonly cursor: number;
  /** The events are a full page, so the next may be asked for at once. */
  readonly hasMore: boolean;
}
