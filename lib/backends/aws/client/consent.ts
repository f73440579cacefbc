import { hash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tokenizer, tokTypes } from 'acorn';

/** A shorter start of a name, such as `p${n}`, would match too much else. */
const MIN_PREFIX_LENGTH = 3;
const MAX_PATH_LENGTH = 1024;

/**
 * - `tree`: a path that the user named, with all below it.
 * - `prefix`: the start of a name that the job completes.
 * - `new`: the folder in which the run was started, where it may make what is not there yet.
 * - `downloaded`: a version of an output that is in place.
 */
type Fact = readonly [kind: 'tree' | 'prefix' | 'new' | 'downloaded', text: string];

/** What this process could not write down, such as on a read-only disk. */
const unwritten = new Map<string, string[]>();

/** A path may come from an `--env` value, so only its digest is stored. */
function digestOf(fact: Fact): string {
  return hash('sha256', fact.join(' '), 'base64').slice(0, 16);
}

function notesFolder(): string {
  const { KINDLING_HOME, XDG_STATE_HOME } = process.env;
  const home = KINDLING_HOME || join(XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'kindling');
  return resolve(home, 'downloads');
}

/** The strings in a script. One that `${` or `+` follows is open: more is added to it. */
function* stringsIn(code: string): Generator<{ text: string; isOpen: boolean }> {
  let text: unknown;
  try {
    for (const token of tokenizer(code, { ecmaVersion: 'latest' })) {
      if (typeof text === 'string')
        yield { text, isOpen: [tokTypes.dollarBraceL, tokTypes.plusMin].includes(token.type) };
      const isText = token.type === tokTypes.string || token.type === tokTypes.template;
      text = isText ? (token as { value?: unknown }).value : undefined;
    }
  } catch {
    // Without a parser, a regular expression can be taken for a division. The paths after it then need --allow.
  }
}

function localPath(text: string): string {
  return /^file:\/\/\/(?!.*%2f)/i.test(text) && URL.canParse(text) ? fileURLToPath(text) : resolve(text);
}

/**
 * Where a run's output may be written on this machine. The bucket says where the run saved, but anyone who can write
 * to the bucket can change that, so this goes by what the machine itself noted when it started the run.
 */
export class Consent {
  private readonly file: string;
  private readonly facts: Set<string>;

  /** `allowedPaths` are those that the user agrees to now. */
  constructor(
    runId: string,
    private readonly allowedPaths: readonly string[] = [],
  ) {
    this.file = join(notesFolder(), runId);
    const written = existsSync(this.file) ? readFileSync(this.file, 'utf8').split('\n') : [];
    this.facts = new Set([...written, ...(unwritten.get(this.file) ?? [])]);
  }

  /** `words` are the run's arguments and `--env` values, and `code` is its job. */
  noteRequest(words: readonly string[], code: string): void {
    const cwd = process.cwd();
    const values = words.flatMap((word) => [word, word.slice(word.indexOf('=') + 1)]).filter(Boolean);
    // A job may add to an argument too, as in `${args[0]}.npy`.
    const facts = values.flatMap((value): Fact[] => [
      ['tree', localPath(value)],
      ['prefix', `${localPath(value)}.`],
      ['prefix', `${localPath(value)}-`],
    ]);
    for (const { text, isOpen } of stringsIn(code)) {
      const path = text.length <= MAX_PATH_LENGTH ? localPath(text) : cwd;
      // Most scripts have a "." or a "/" that names no output.
      if (join(cwd, sep).startsWith(join(path, sep))) continue;
      facts.push([isOpen && !text.endsWith('/') && text.length >= MIN_PREFIX_LENGTH ? 'prefix' : 'tree', path]);
    }
    this.note([['new', cwd], ...facts]);
  }

  /** A hidden file or folder is allowed only where it was named itself. */
  allows(path: string, isReplacing: boolean): boolean {
    if (!isAbsolute(path) || resolve(path) !== path) return false;
    if (this.isAgreed(path)) return true;
    for (let end = path.length; end > 1; end--) {
      const [start, rest] = [path.slice(0, end), path.slice(end)];
      if (rest.includes(`${sep}.`)) return false;
      const isWhole = rest === '' || rest.startsWith(sep);
      if (this.has(['prefix', start]) || (isWhole && this.has(['tree', start]))) return true;
      if (isWhole && !isReplacing && this.has(['new', start])) return true;
    }
    return false;
  }

  /** A path that the user allows anew is downloaded anew, if it has gone. */
  isDownloaded(path: string, version: string): boolean {
    return this.has(['downloaded', `${path} ${version}`]) && (existsSync(path) || !this.isAgreed(path));
  }

  noteDownload(path: string, version: string): void {
    this.note([['downloaded', `${path} ${version}`]]);
  }

  private isAgreed(path: string): boolean {
    return this.allowedPaths.some((allowed) => join(path, sep).startsWith(join(resolve(allowed), sep)));
  }

  private has(fact: Fact): boolean {
    return this.facts.has(digestOf(fact));
  }

  private note(facts: readonly Fact[]): void {
    const digests = [...new Set(facts.map(digestOf))];
    for (const digest of digests) this.facts.add(digest);
    try {
      mkdirSync(dirname(this.file), { recursive: true });
      appendFileSync(this.file, `${digests.join('\n')}\n`, { mode: 0o600 });
    } catch {
      unwritten.set(this.file, [...this.facts]);
    }
  }
}
