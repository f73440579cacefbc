/**
 * Lines, cells and decoded strings are cut from a chunk of text. That is quick, because V8 makes them views, but one
 * that is kept keeps its whole chunk alive, and no estimate of size can see that. So a task cuts views from only as
 * much text as it could afford to keep, and copies from there on.
 */

/** A shorter substring is a copy already. */
export const MIN_VIEW_LENGTH = 13;

let viewableCharacters = Infinity;

export function limitViews(characters: number): void {
  viewableCharacters = characters;
}

/** Counts a chunk of this length against the limit. When this is false, what is cut from it must be detached. */
export function affordsViewsOf(characters: number): boolean {
  viewableCharacters -= characters;
  return viewableCharacters >= 0;
}

export function mayBeView(value: unknown): value is string {
  return typeof value === 'string' && value.length >= MIN_VIEW_LENGTH;
}

/** An equal string that keeps no other text alive. */
export function detach(text: string): string {
  return mayBeView(text) ? ` ${text}`.slice(1) : text;
}
