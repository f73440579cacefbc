import { ENGINE_BUILD } from '../../base/build.ts';
import { plainCodec } from '../../codec/codec.ts';
import { noUsage, type Usage } from '../../runs/usage.ts';
import type { RecordedError } from './recorded-error.ts';

/**
 * What a journal stores. The fields here are a stored format, and so are the values of kept entries. The values of
 * other entries are not: only the build that wrote them reads them.
 */

export interface Entry {
  /** A description of the step, and then perhaps a line break and a digest. */
  readonly signature: string;
  readonly value?: Uint8Array;
  readonly error?: RecordedError;
  /** Another run that comes to a step with this key may take its value. */
  readonly key?: string;
  /** It stands when the run starts over. */
  readonly isKept?: boolean;
}

/** What a run takes along when it starts over. */
export interface PassStart {
  /** The number of the pass's first step. Numbers are never used twice in a run, since they name stored outcomes. */
  readonly position: number;
  readonly kept: readonly Entry[];
  readonly clock: readonly number[];
  /** How often the run has started over because data was lost. */
  readonly losses: number;
}

/** Everything that happened between two commits, and that a replay could not work out for itself. */
export interface PageState {
  /** Absent in format 1, like `pass`. */
  readonly build?: string;
  /** The number of the page at which the job's function was last run from nothing. */
  readonly pass?: number;
  /** On that page, unless it is the run's first. */
  readonly start?: PassStart;
  readonly entries: Entry[];
  /** Pairs of a clock reading and how many times in a row it was read. */
  readonly clock: number[];
  /** How many events came from code that a replay runs again. */
  emitted: number;
  readonly usage: Usage;
}

export function emptyPage(pass: number): PageState {
  return { build: ENGINE_BUILD, pass, entries: [], clock: [], emitted: 0, usage: noUsage() };
}

export function decodePage(bytes: Uint8Array): PageState {
  return plainCodec.decode<PageState>(bytes);
}
