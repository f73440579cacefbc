import type { Reservation } from './memory-budget.ts';

/**
 * Lines, cells and decoded strings are cut from a chunk of text. That is quick, because V8 makes them views, but one
 * that is kept keeps its whole chunk alive, and no estimate of size can see that. So a task cuts views from only as
 * much text as it could afford to keep, and copies from there on.
 */

/** A shorter substring is a copy already. */
export const MIN_VIEW_LENGTH = 13;

let maxCharacters = Infinity;
let viewedCharacters = 0;
let reservation: Reservation | undefined;

/** Starts a task's count. What it views may be kept, so it is held against the worker's memory. */
export function limitViews(characters: number, memory: Reservation): void {
  maxCharacters = characters;
  viewedCharacters = 0;
  reservation = memory;
}

/** Counts a chunk of this length against the limit. When this is false, what is cut from it must be detached. */
export function affordsViewsOf(characters: number): boolean {
  viewedCharacters += characters;
  if (viewedCharacters > maxCharacters) return false;
  reservation?.resize(viewedCharacters);
  return true;
}

export function mayBeView(value: unknown): value is string {
  return typeof value === 'string' && value.length >= MIN_VIEW_LENGTH;
}

/** An equal string that keeps no other text alive. */
export function detach(text: string): string {
  return mayBeView(text) ? ` ${text}`.slice(1) : text;
}
