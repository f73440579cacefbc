/** Why a cell has no value. Skipping rows must not hide an ambiguity, which is a fault of the options and not of the row. */
export class BadCell {
  constructor(
    readonly cause: string,
    readonly remedy?: string,
    readonly isAmbiguous: boolean = false,
  ) {}
}

/** Takes a cell that is trimmed and not empty. */
export type CellParser = (text: string) => unknown;

/** How R, pandas, SQL, Hive and spreadsheets write a missing value. */
const NULL_WORD = /^(?:na|n\/a|#n\/a|#na|<na>|null|\(null\)|\\N|none|nil|nan|nat)$/i;

export function isNullWord(text: string): boolean {
  return NULL_WORD.test(text);
}

const NOT_A_BOOLEAN = new BadCell('is not true or false, yes or no, or 1 or 0');

export function parseBoolean(text: string): boolean | BadCell {
  if (/^(true|t|yes|y|1)$/i.test(text)) return true;
  return /^(false|f|no|n|0)$/i.test(text) ? false : NOT_A_BOOLEAN;
}

/** The one choice that some cells prove, or undefined when they prove none or disagree. */
export function agreed<T>(proofs: readonly (T | undefined)[]): T | undefined {
  const choices = new Set(proofs.filter((proof) => proof !== undefined));
  return choices.size === 1 ? [...choices][0] : undefined;
}

/** The choice that most cells prove. The others are then malformed. */
export function commonest<T>(proofs: readonly (T | undefined)[]): T | undefined {
  const counts = new Map<T, number>();
  for (const proof of proofs) if (proof !== undefined) counts.set(proof, (counts.get(proof) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}
