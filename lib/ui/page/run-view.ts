import { shortPath } from '../../runs/units.ts';
import type { RunOverview, RunUpdate } from '../api.ts';
import { Curves } from './curves.ts';
import { card, div, fill, span } from './dom.ts';
import { stageGraph } from './graph.ts';
import { Logs } from './logs.ts';
import { type Fold, RunModel } from './model.ts';
import { type StagesProps, stageTable } from './stages.ts';
import { cacheCard, costCard, failure, heading, tiles } from './summary.ts';
import { Tasks } from './tasks.ts';
import { fetchJson, type View } from './view.ts';

const MAX_READ_MS = 1000;

/** The cards of one run. What the user has chosen, zoomed or typed outlives an update. */
class Cards {
  private readonly top = div('view');
  private readonly table = div('scroll');
  private readonly graph = div('scroll');
  private readonly stages = card('stages', 'Stages', [span('note', 'the passes of a loop share a row')], this.table);
  private readonly graphCard = card('graph', 'Stage graph', [], this.graph);
  private readonly bottom = div('pair');
  private readonly curves: Curves;
  private readonly tasks: Tasks;
  private readonly logs: Logs;
  private selected: Fold | undefined;

  constructor(
    parent: HTMLElement,
    private readonly model: RunModel,
    private run: RunOverview,
    signal: AbortSignal,
  ) {
    this.curves = new Curves(model, signal);
    this.tasks = new Tasks(model, run.startedAtMs, () => this.select(undefined), signal);
    this.logs = new Logs(model.logs, run.startedAtMs);
    fill(
      parent,
      this.top,
      div('pair', this.curves.element, this.graphCard),
      this.stages,
      this.tasks.element,
      this.bottom,
      this.logs.element,
    );
  }

  update(run: RunOverview): void {
    const { model } = this;
    this.run = run;
    model.advanceTo(run.startedAtMs + run.wallMs);
    document.title = `${shortPath(run.job)} · ${run.status} · Kindling`;
    fill(this.top, heading(run), tiles(run, model), run.error && failure(run.error));
    fill(this.bottom, costCard(run.cost), model.caches.size > 0 && cacheCard([...model.caches.values()]));
    if (this.selected && !model.has(this.selected)) this.select(undefined);
    this.showStages();
    this.curves.update();
    this.tasks.show(true);
    this.logs.update();
  }

  private select(fold: Fold | undefined): void {
    this.selected = fold;
    this.showStages();
    this.tasks.select(fold);
    this.tasks.element.scrollIntoView({ block: 'nearest' });
  }

  private showStages(): void {
    const props: StagesProps = {
      folds: [...this.model.folds.values()],
      selected: this.selected,
      isRunning: this.run.status === 'running',
      select: (fold) => this.select(fold === this.selected ? undefined : fold),
    };
    this.stages.hidden = this.graphCard.hidden = props.folds.length === 0;
    fill(this.table, stageTable(props));
    fill(this.graph, stageGraph(props));
  }
}

/** Follows one run, asking only for the events that it has not seen. */
export class RunView implements View {
  readonly element: HTMLElement = div('view');
  private readonly model = new RunModel();
  private cards: Cards | undefined;
  private cursor = 0;
  private shown = '';

  constructor(
    private readonly runId: string,
    private readonly signal: AbortSignal,
  ) {}

  async refresh(): Promise<boolean> {
    const { cursor } = this;
    let update: RunUpdate;
    do {
      update = await this.readPages();
      const json = JSON.stringify([update.run, this.cursor]);
      this.cards ??= new Cards(this.element, this.model, update.run, this.signal);
      if (json !== this.shown) this.cards.update(update.run);
      this.shown = json;
    } while (update.hasMore);
    return update.run.status === 'running' || this.cursor !== cursor;
  }

  /** Reads on until it has caught up, or it is time to show what there is. */
  private async readPages(): Promise<RunUpdate> {
    for (const untilMs = performance.now() + MAX_READ_MS; ; ) {
      const update = await fetchJson<RunUpdate>(`api/runs/${this.runId}?cursor=${this.cursor}`, this.signal);
      this.cursor = update.cursor;
      for (const event of update.events) this.model.add(event);
      if (!update.hasMore || performance.now() >= untilMs) return update;
    }
  }
}
