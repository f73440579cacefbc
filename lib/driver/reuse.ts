import { ENGINE_BUILD } from '../base/build.ts';
import { digestOf } from '../base/digest.ts';
import { plainCodec } from '../codec/codec.ts';
import type { Journal } from './journal/journal.ts';
import { decodePage, type Entry } from './journal/page.ts';
import type { DriverPorts, JournalReader } from './ports.ts';

/** The next page that is wanted is seldom far ahead, and reading on to it is cheaper than a new query. */
const MAX_SKIPPED_PAGES = 16;

/** `--reuse`: finds the steps of another run by their keys. */
export class Reuse {
  /** The pages on which each key stands. It is made when the first step is looked for, which no replay does. */
  private index: Promise<Map<string, number[]>> | undefined;
  private cursor: { page: number; entries: Entry[]; readonly rest: AsyncIterator<Uint8Array> } | undefined;

  constructor(
    private readonly ports: DriverPorts,
    private readonly journal: Journal,
  ) {}

  get isOn(): boolean {
    return this.ports.reusedJournal !== undefined;
  }

  /**
   * A run deletes the versions of a large model that it has left behind. A job that turns out to need one starts
   * over and trains afresh; if it then loses data again, it reuses nothing.
   */
  allows(usesModels: boolean): boolean {
    return this.isOn && this.journal.losses < (usesModels ? 1 : 2);
  }

  /** Adds to a fingerprint what a resumed run may change, and what therefore is no part of a replay's checks. */
  keyOf(fingerprint: string, readEnvNames: Iterable<string> = []): string {
    const { seed, envNames } = this.ports.record.settings;
    const environment = [...new Set(['TZ', ...envNames, ...(this.ports.script.setUp?.envNames ?? []), ...readEnvNames])]
      .sort()
      .map((name) => [name, process.env[name]]);
    return digestOf([fingerprint, seed, environment, Number.parseInt(process.versions.node, 10)]);
  }

  /** The values of the other run's steps that have this key, in order. */
  async find<T>(key: string): Promise<T[]> {
    const reader = this.ports.reusedJournal as JournalReader;
    this.index ??= this.readIndex(reader);
    const values: T[] = [];
    for (const page of (await this.index).get(key) ?? []) {
      for (const entry of await this.entriesOn(reader, page))
        if (entry.key === key) values.push(plainCodec.decode(entry.value as Uint8Array));
    }
    return values;
  }

  /** A step whose result follows from `meaning` alone, so that the other run's will do. */
  step<T>(signature: string, meaning: unknown, usesModels: boolean, perform: () => T | Promise<T>): Promise<T> {
    const key = digestOf([signature, meaning]);
    const takeOverOrPerform = async (): Promise<T> => {
      const found = this.allows(usesModels) ? await this.find<T>(key) : [];
      return found.length > 0 ? found[0] : perform();
    };
    return this.journal.step(signature, takeOverOrPerform, { key });
  }

  private async readIndex(reader: JournalReader): Promise<Map<string, number[]>> {
    const index = new Map<string, number[]>();
    const last = await reader.last();
    if (!last) return index;
    const { build, pass = 0 } = decodePage(last);
    if (build !== ENGINE_BUILD) {
      const text = `run ${this.ports.record.settings.reuse} was made by another version of Kindling, so none of it is reused`;
      this.journal.report({ kind: 'warning', text });
      return index;
    }
    let number = pass;
    for await (const bytes of reader.read(pass)) {
      const page = decodePage(bytes);
      if (page.pass !== pass) break;
      for (const key of new Set(page.entries.flatMap((entry) => entry.key ?? []))) {
        if (index.has(key)) index.get(key)?.push(number);
        else index.set(key, [number]);
      }
      number++;
    }
    return index;
  }

  private async entriesOn(reader: JournalReader, page: number): Promise<readonly Entry[]> {
    if (!this.cursor || page < this.cursor.page || page > this.cursor.page + MAX_SKIPPED_PAGES)
      this.cursor = { page: page - 1, entries: [], rest: reader.read(page)[Symbol.asyncIterator]() };
    const { cursor } = this;
    for (; cursor.page < page; cursor.page++) {
      const next = await cursor.rest.next();
      cursor.entries = next.done ? [] : decodePage(next.value).entries;
    }
    return cursor.entries;
  }
}
