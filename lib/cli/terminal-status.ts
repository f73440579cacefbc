import type { Cost } from '../runs/cost.ts';
import type { RunEvent, StageSummary, TaskProgress } from '../runs/events.ts';
import type { RunDocument } from '../runs/record.ts';
import { addTraffic, noTraffic } from '../runs/traffic.ts';
import {
  counted,
  formatBytes,
  formatCount,
  formatDuration,
  formatInteger,
  formatMetric,
  formatUsd,
  shortPath,
} from '../runs/units.ts';
import type { Line, Span } from './terminal-screen.ts';

const MAX_METRICS = 8;
const MAX_BAR_WIDTH = 24;
/** How much of a loop's earlier passes stays in its rate at each new one, which keeps the figure steady. */
const RATE_MEMORY = 0.9;
const STATUS_STYLES = { succeeded: 'green', failed: 'red', cancelled: 'yellow', running: 'cyan' } as const;

interface CurrentStage extends StageSummary {
  readonly atMs: number;
  readonly place: string;
  /** How often a stage has started at this place, this one included. */
  readonly pass: number;
  done: number;
  /** With a fading share of earlier passes. */
  recordsIn: number;
  readonly earlierMs: number;
  /** The last error of each partition that has not succeeded since. */
  readonly failing: Map<number, string>;
  /** How far each partition's attempt has come, once it has run for a while. */
  readonly running: Map<number, TaskProgress>;
}

function runningTotal({ running }: CurrentStage, figure: keyof TaskProgress): number {
  let total = 0;
  for (const progress of running.values()) total += progress[figure];
  return total;
}

/** Keeps the figures of a run up to date from its events, and puts them into words. */
export class Status {
  stage: CurrentStage | undefined;
  cost: Cost | undefined;
  /** The stage that has ended since the last frame, if one has. */
  private justEnded: CurrentStage | undefined;
  private readonly passes = new Map<string, number>();
  private readonly metrics = new Map<string, number>();
  private readonly traffic = noTraffic();
  private retries = 0;
  private recordsPerSecond = 0;

  observe(event: RunEvent): void {
    if (event.kind === 'stage') this.observeStage(event);
    else if (event.kind === 'stage-end') this.justEnded = this.stage;
    else if (event.kind === 'task') this.observeTask(event);
    else if (event.kind === 'task-progress') this.observeProgress(event);
    else if (event.kind === 'metric' && (this.metrics.size < MAX_METRICS || this.metrics.has(event.name)))
      this.metrics.set(event.name, event.value ?? Number.NaN);
  }

  /** The next frame of the live display. */
  frame(elapsedMs: number, columns: number): Line[] {
    // In a quick loop the newest stage has always just begun, and would show no task done for ever.
    const stage = (this.stage?.done === 0 && this.stage.running.size === 0 && this.justEnded) || this.stage;
    this.justEnded = undefined;
    const figures: Line = [[this.figures(elapsedMs).join(' · '), 'dim']];
    const lines: Line[] = [[['starting', 'bold']], figures];
    if (stage) {
      const [title, tasks] = [this.title(stage), this.tasks(stage)];
      const width = Math.max(0, Math.min(MAX_BAR_WIDTH, columns - title.length - tasks.length - 5));
      const filled = Math.min(width, Math.floor(stage.tasks ? (width * stage.done) / stage.tasks : width));
      const bar: Span[] = [
        ['█'.repeat(filled), 'cyan'],
        ['░'.repeat(width - filled), 'dim'],
      ];
      lines[0] = [[title, 'bold'], ['  '], ...bar, [`  ${tasks}`]];
    }
    if (this.metrics.size > 0) lines.push([[this.latestMetrics().join(' · ')]]);
    const [failure] = stage?.failing ?? [];
    if (failure) lines.push([[`partition ${failure[0]} failed: ${failure[1]}`, 'yellow']]);
    return lines;
  }

  /** The same on one line, for a log file. */
  plainLine(elapsedMs: number): string {
    const { stage } = this;
    const figures = [...this.figures(elapsedMs), ...this.latestMetrics()].join(', ');
    return stage ? `${this.title(stage)}: ${this.tasks(stage)}, ${figures}` : `starting: ${figures}`;
  }

  summary({ status, metrics }: RunDocument): Line[] {
    const { traffic, cost } = this;
    const reused = metrics.reusedStages > 0 ? ` (${formatInteger(metrics.reusedStages)} reused)` : '';
    const counts = [counted(metrics.stages, 'stage') + reused, counted(metrics.tasks, 'task'), ...this.retried()];
    const data = [`${formatBytes(traffic.bytesIn)} read`, `${formatBytes(traffic.bytesOut)} written`];
    if (traffic.spilledBytes > 0) data.push(`${formatBytes(traffic.spilledBytes)} spilled`);
    if (traffic.cellsPulled + traffic.cellsPushed > 0)
      data.push(`${formatCount(traffic.cellsPulled)} cells pulled`, `${formatCount(traffic.cellsPushed)} pushed`);
    const rows = [['data', data.join(', ')]];
    if (this.metrics.size > 0) rows.push(['metrics', this.latestMetrics().join(', ')]);
    if (cost) {
      const what = cost.isEstimate ? ', an estimate of the same job on AWS' : ` at ${cost.source}`;
      rows.push(
        ['cost', formatUsd(cost.usd) + what],
        ['', cost.services.map(({ service, usd }) => `${service} ${formatUsd(usd)}`).join(', ')],
      );
    }
    return [
      [[status, STATUS_STYLES[status]], [` in ${formatDuration(metrics.wallMs)}: ${counts.join(', ')}`]],
      ...rows.map(([label, text]): Line => [[`  ${label.padEnd(9)}`, 'dim'], [text]]),
    ];
  }

  private observeStage(event: Extract<RunEvent, { kind: 'stage' }>): void {
    // A run that starts over numbers its stages from 0 again.
    if (event.stage === 0) {
      this.passes.clear();
      this.stage = this.justEnded = undefined;
    }
    const place = event.site ? `${event.name} at ${shortPath(event.site)}` : event.name;
    const pass = (this.passes.get(place) ?? 0) + 1;
    this.passes.set(place, pass);
    const last = this.stage?.place === place ? this.stage : undefined;
    const recordsIn = RATE_MEMORY * (last?.recordsIn ?? 0);
    const earlierMs = last ? RATE_MEMORY * (last.earlierMs + event.atMs - last.atMs) : 0;
    this.stage = { ...event, place, pass, done: 0, recordsIn, earlierMs, failing: new Map(), running: new Map() };
    if (!last) this.recordsPerSecond = 0;
  }

  private observeTask({ partition, attempt, stats, error, atMs }: Extract<RunEvent, { kind: 'task' }>): void {
    const { stage } = this;
    if (attempt > 0) this.retries++;
    if (stats) addTraffic(this.traffic, stats);
    if (!stage) return;
    stage.running.delete(partition);
    if (error) {
      stage.failing.set(partition, error.message);
      return;
    }
    stage.failing.delete(partition);
    stage.done++;
    stage.recordsIn += stats?.recordsIn ?? 0;
    this.measureRate(stage, atMs);
  }

  private observeProgress(event: Extract<RunEvent, { kind: 'task-progress' }>): void {
    const { stage } = this;
    if (stage?.stage !== event.stage) return;
    stage.running.set(event.partition, event);
    this.measureRate(stage, event.atMs);
  }

  private measureRate(stage: CurrentStage, atMs: number): void {
    const records = stage.recordsIn + runningTotal(stage, 'recordsIn');
    this.recordsPerSecond = (1000 * records) / Math.max(1, stage.earlierMs + atMs - stage.atMs);
  }

  private title({ stage, place, pass }: CurrentStage): string {
    return `stage ${stage}, ${place}${pass > 1 ? ` (pass ${pass})` : ''}`;
  }

  private tasks(stage: CurrentStage): string {
    const { done, tasks, isReused, running } = stage;
    if (isReused) return 'reused';
    const finished = `${formatInteger(done)}/${counted(tasks, 'task')}`;
    if (running.size === 0) return finished;
    const [read, given] = [runningTotal(stage, 'recordsIn'), runningTotal(stage, 'recordsOut')].map(formatCount);
    return `${finished}, ${formatInteger(running.size)} running (records: ${read} in, ${given} out)`;
  }

  private retried(): string[] {
    return this.retries > 0 ? [counted(this.retries, 'retry', 'retries')] : [];
  }

  private figures(elapsedMs: number): string[] {
    const { cost, recordsPerSecond } = this;
    const figures = [formatDuration(elapsedMs), ...this.retried()];
    if (recordsPerSecond > 0) figures.push(`${formatCount(recordsPerSecond)} records/s`);
    if (cost?.usd) figures.push(`${formatUsd(cost.usd)} ${cost.isEstimate ? 'estimated on AWS' : 'so far'}`);
    return figures;
  }

  private latestMetrics(): string[] {
    return Array.from(this.metrics, ([name, value]) => `${name} ${formatMetric(value)}`);
  }
}
