import uPlot from 'uplot';
import type { TaskStats } from '../../runs/events.ts';
import { counted, formatBytes, formatCount, formatDuration, formatInteger, shortPath } from '../../runs/units.ts';
import { axis, Chart, WHOLE_STEPS } from './chart.ts';
import { type Column, card, color, div, element, fill, orDash, span, table } from './dom.ts';
import { type Attempt, type Fold, kindOf, quartiles, type RunModel, type Stage } from './model.ts';
import { Timeline } from './timeline.ts';

const MAX_LISTED = 6;

type Measure = readonly [
  title: string,
  name: Exclude<keyof TaskStats, 'worker' | 'isColdStart'>,
  format: (value: number) => string,
];

const MEASURES: readonly Measure[] = [
  ['Time', 'durationMs', formatDuration],
  ['Records in', 'recordsIn', formatCount],
  ['Records out', 'recordsOut', formatCount],
  ['Bytes in', 'bytesIn', formatBytes],
  ['Bytes out', 'bytesOut', formatBytes],
  ['Spilled', 'spilledBytes', formatBytes],
  ['Cells pulled', 'cellsPulled', formatCount],
  ['Cells pushed', 'cellsPushed', formatCount],
];

const ATTEMPT_COLUMNS: readonly Column<Attempt>[] = [
  { title: 'Worth a look', isText: true, cell: (each) => span('entry', span(`swatch ${kindOf(each)}`), kindOf(each)) },
  { title: 'Stage', cell: ({ stage }) => String(stage.summary.stage) },
  { title: 'Partition', cell: ({ partition }) => String(partition) },
  { title: 'Attempt', cell: ({ attempt }) => String(attempt) },
  { title: 'Time', cell: ({ durationMs }) => orDash(durationMs, formatDuration) },
  { title: 'Stage median', cell: ({ stage }) => orDash(stage.medianMs, formatDuration) },
  { title: 'Records in', cell: ({ stats }) => orDash(stats?.recordsIn ?? 0, formatCount) },
  {
    title: 'Error',
    isText: true,
    cell: ({ error }) =>
      error &&
      element(
        'details',
        {},
        element('summary', {}, error.message.split('\n')[0].slice(0, 120)),
        element('pre', {}, error.stack),
      ),
  },
];

/** The attempts of the whole run, of one place in the code, or of one pass there. */
export class Tasks {
  readonly element: HTMLElement;
  private readonly timeline: Timeline;
  private readonly partitions: Chart;
  private readonly scope = span('note');
  private readonly pass = element('input', {
    type: 'range',
    min: '0',
    ariaLabel: 'Pass',
    oninput: () => this.show(false),
  });
  private readonly back = element('button', { type: 'button' }, 'Whole run');
  private readonly spread = div('scroll spread');
  private readonly details: HTMLElement;
  private readonly listed = div('scroll listed');
  private listedAttempts: readonly Attempt[] = [];
  private fold: Fold | undefined;

  constructor(
    private readonly model: RunModel,
    private readonly runStartMs: number,
    unselect: () => void,
    signal: AbortSignal,
  ) {
    this.timeline = new Timeline(signal);
    this.partitions = new Chart(
      {
        height: 150,
        padding: [8, 12, 0, 0],
        scales: {
          x: { time: false, range: (_plot, min, max) => [min - 0.5, max + 0.5] },
          y: { range: (_plot, _min, max) => [0, max || 1] },
        },
        axes: [
          axis(formatInteger, { incrs: WHOLE_STEPS, grid: { show: false } }),
          axis(formatCount, { size: 52, incrs: WHOLE_STEPS }),
        ],
        series: [
          {},
          {
            fill: () => color('task'),
            width: 0,
            paths: uPlot.paths.bars?.({ size: [0.8, 60, 1] }),
            points: { show: false },
          },
        ],
        cursor: { show: false },
      },
      signal,
    );
    this.back.onclick = unselect;
    this.details = div(
      'pair',
      this.spread,
      div('', element('h3', {}, 'Records in, by partition'), this.partitions.element),
    );
    this.element = card(
      'tasks',
      'Task timeline',
      [this.scope, this.pass, this.back],
      this.timeline.element,
      this.details,
      this.listed,
    );
  }

  select(fold: Fold | undefined): void {
    this.fold = fold;
    this.pass.value = '0';
    this.show(false);
  }

  show(keepsZoom: boolean): void {
    const { fold, model } = this;
    this.pass.max = String(fold?.stages.length ?? 0);
    this.pass.hidden = !fold || fold.stages.length === 1;
    this.back.hidden = this.details.hidden = !fold;
    // The slider's first stop is every pass.
    const pass = this.pass.valueAsNumber;
    const stages = fold && (pass > 0 ? [fold.stages[pass - 1]] : fold.stages);
    const attempts = stages?.flatMap((stage) => stage.attempts) ?? model.attempts;
    this.element.hidden = !fold && attempts.length === 0;
    this.scope.textContent = fold ? describeScope(fold, pass) : describeRun(model);
    this.timeline.show(attempts, this.runStartMs, keepsZoom);
    this.list(attempts);
    if (stages) this.showSpread(stages);
  }

  /** Failures, the latest first, and then the worst stragglers. */
  private list(attempts: readonly Attempt[]): void {
    const failures = attempts.filter(({ error }) => error).reverse();
    const stragglers = attempts
      .filter((each) => kindOf(each) === 'straggler')
      .sort((a, b) => b.durationMs - a.durationMs);
    const listed = [...failures.slice(0, MAX_LISTED), ...stragglers.slice(0, MAX_LISTED / 2)];
    this.listed.hidden = listed.length === 0;
    // Left alone while it is the same, so that a stack stays open.
    if (listed.length === this.listedAttempts.length && listed.every((each, at) => each === this.listedAttempts[at]))
      return;
    this.listedAttempts = listed;
    fill(this.listed, table(failures.length > 0 ? ATTEMPT_COLUMNS : ATTEMPT_COLUMNS.slice(0, -1), listed));
  }

  private showSpread(stages: readonly Stage[]): void {
    const winners = stages.flatMap((stage) => stage.winners);
    const rows = MEASURES.map(([title, name, format]) => ({
      title,
      format,
      values: quartiles(winners.map((stats) => stats[name])),
    }));
    const columns = ['Least', '25%', 'Median', '75%', 'Most'].map(
      (title, at): Column<(typeof rows)[number]> => ({ title, cell: ({ format, values }) => format(values[at]) }),
    );
    fill(
      this.spread,
      table(
        [{ title: 'A task', isText: true, cell: ({ title }) => title }, ...columns],
        rows.filter(({ values }) => values[4] > 0),
      ),
    );
    const records: number[] = [];
    for (const { partition, stats, error } of stages.flatMap((stage) => stage.attempts))
      if (stats && !error) records[partition] = (records[partition] ?? 0) + stats.recordsIn;
    this.partitions.show([Array.from(records.keys()), Array.from(records, (count) => count ?? null)], false);
  }
}

function describeRun({ folds }: RunModel): string {
  const isWhole = [...folds.values()].every(({ dropped }) => dropped.count === 0);
  return `${isWhole ? 'the whole run' : 'the run, without the early passes of long loops'}; choose a stage to see its tasks`;
}

function describeScope({ summary, stages, passes, dropped }: Fold, pass: number): string {
  const place = `${summary.name} at ${shortPath(summary.site)}`;
  if (passes === 1) return `${place}, stage ${summary.stage}`;
  if (pass > 0) return `${place}, pass ${dropped.count + pass} of ${passes}, stage ${stages[pass - 1].summary.stage}`;
  return `${place}, ${dropped.count > 0 ? `the last ${formatInteger(stages.length)} of` : 'all'} ${counted(passes, 'pass', 'passes')}`;
}
