const MAX_QUOTED_LENGTH = 200;

/** Some of a file's text, fit for a message. */
export function excerpt(text: string): string {
  const shown = text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a file must not be able to drive the terminal
  return shown.replace(/[\0-\x08\n-\x1f\x7f-\x9f]/g, hexEscape);
}

export function hexEscape(character: string): string {
  return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
}
