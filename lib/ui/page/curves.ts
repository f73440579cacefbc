import { counted, formatCount, formatInteger, formatMetric } from '../../runs/units.ts';
import { axis, Chart, WHOLE_STEPS } from './chart.ts';
import { card, color, div, element, span } from './dom.ts';
import type { RunModel } from './model.ts';
import type { Series } from './series.ts';

/** uPlot's numbers for them. */
const LINEAR_SCALE = 1;
const LOG_SCALE = 3;

function formatTick(value: number): string {
  return Math.abs(value) >= 1e5 && Math.abs(value) < 1e15
    ? `${value < 0 ? '-' : ''}${formatCount(Math.abs(value))}`
    : formatMetric(value).replace(/\.?0+e/, 'e');
}

function isPowerOfTen(value: number): boolean {
  return value.toExponential(0).startsWith('1e');
}

class Curve {
  readonly element: HTMLElement;
  private readonly chart: Chart;
  private readonly reading = span('reading');
  private shownCount = 0;

  constructor(
    name: string,
    readonly series: Series,
    private readonly isLog: boolean,
    signal: AbortSignal,
  ) {
    const logTicks = isLog
      ? {
          grid: {
            stroke: () => color('grid'),
            width: 1,
            filter: (_plot: unknown, ticks: number[]) => ticks.map((tick) => (isPowerOfTen(tick) ? tick : null)),
          },
        }
      : {};
    this.chart = new Chart(
      {
        height: 150,
        padding: [8, 12, 0, 0],
        scales: { x: { time: false }, y: { distr: isLog ? LOG_SCALE : LINEAR_SCALE } },
        axes: [axis(formatInteger, { incrs: WHOLE_STEPS }), axis(formatTick, { size: 56, ...logTicks })],
        series: [{}, { stroke: () => color('accent'), width: 2, points: { size: 5, fill: () => color('accent') } }],
        cursor: { y: false },
        hooks: { setCursor: [(plot) => this.read(plot.cursor.idx)] },
      },
      signal,
    );
    this.element = div('curve', div('caption', element('h3', { title: name }, name), this.reading), this.chart.element);
  }

  update(): void {
    const { positions, values, count } = this.series;
    if (count === this.shownCount) return;
    this.shownCount = count;
    this.chart.show([
      [...positions],
      values.map((value) => (this.isLog && value !== null && value <= 0 ? null : value)),
    ]);
    this.read();
  }

  /** The point under the pointer, or the last one. */
  private read(index?: number | null): void {
    const { positions, values } = this.series;
    const at = Math.min(index ?? Infinity, values.length - 1);
    const value = values[at];
    this.reading.textContent = `${value == null ? 'not finite' : formatMetric(value)} at ${formatInteger(positions[at])}`;
  }
}

/** A curve for each name given to `ctx.metric`. */
export class Curves {
  private readonly grid = div('curves');
  private readonly note = span('note');
  private readonly isLog = element('input', { type: 'checkbox', onchange: () => this.rebuild() });
  readonly element: HTMLElement = card(
    'metrics',
    'Metrics',
    [this.note, element('label', {}, this.isLog, 'Log scale')],
    this.grid,
  );
  private curves: Curve[] = [];
  private life = new AbortController();

  constructor(
    private readonly model: RunModel,
    signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.life.abort());
  }

  update(): void {
    const { curves } = this;
    const metrics = [...this.model.metrics];
    // The run has started over.
    if (curves.some(({ series }, at) => series !== metrics[at]?.[1])) {
      this.rebuild();
      return;
    }
    this.element.hidden = metrics.length === 0;
    this.note.textContent = this.model.hasMoreMetrics ? `the first ${counted(metrics.length, 'metric')}` : '';
    for (const [name, series] of metrics.slice(curves.length)) {
      const curve = new Curve(name, series, this.isLog.checked, this.life.signal);
      curves.push(curve);
      this.grid.append(curve.element);
    }
    for (const curve of curves) curve.update();
  }

  /** uPlot fixes the kind of a scale when the chart is made. */
  private rebuild(): void {
    this.life.abort();
    this.life = new AbortController();
    this.curves = [];
    this.grid.replaceChildren();
    this.update();
  }
}
