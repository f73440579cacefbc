/** Something that a task tells the user. It travels in the task's output, so only a winning attempt's is heard. */
export interface Warning {
  /** Warnings on one topic are shown as one: the text of the first, and the sum of their counts. */
  readonly topic: string;
  readonly text: string;
  /** Comes before the text, as in "skipped 2 malformed records". */
  readonly tally?: { readonly verb: string; readonly count: number; readonly noun: string };
}

export type Warn = (warning: Warning) => void;

/** Topics may be named after the fields of records, of which there can be any number. Counts are never dropped. */
const MAX_TOPICS = 20;

/** The warnings of a task or a stage, merged by topic. */
export class Warnings {
  private readonly byTopic = new Map<string, Warning>();

  add(warning: Warning): void {
    const { topic, tally } = warning;
    const first = this.byTopic.get(topic);
    if (first?.tally && tally)
      this.byTopic.set(topic, { ...first, tally: { ...tally, count: first.tally.count + tally.count } });
    else if (!first && (tally || this.byTopic.size < MAX_TOPICS)) this.byTopic.set(topic, warning);
  }

  list(): Warning[] {
    return [...this.byTopic.values()];
  }
}

export function wordingOf({ text, tally }: Warning): string {
  return tally ? `${tally.verb} ${tally.count} ${tally.noun}${tally.count === 1 ? '' : 's'} ${text}` : text;
}
