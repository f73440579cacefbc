import { parseArgs } from 'node:util';
import { UsageError } from '../base/errors.ts';
import type { RunOptions } from '../run-options.ts';
import { type BackendName, isRunId } from '../runs/record.ts';
import { closest } from './suggest.ts';

const FLAGS = {
  on: { type: 'string' },
  stack: { type: 'string' },
  json: { type: 'boolean' },
  quiet: { type: 'boolean', short: 'q' },
  detach: { type: 'boolean' },
  parallelism: { type: 'string' },
  attempts: { type: 'string' },
  memory: { type: 'string' },
  'max-result': { type: 'string' },
  'max-cost': { type: 'string' },
  'task-timeout': { type: 'string' },
  backups: { type: 'string' },
  seed: { type: 'string' },
  reuse: { type: 'string' },
  /** It may have a value, but only after `=`. */
  inspect: { type: 'boolean' },
  env: { type: 'string', multiple: true },
  allow: { type: 'string', multiple: true },
  follow: { type: 'boolean', short: 'f' },
  'older-than': { type: 'string' },
  port: { type: 'string' },
  context: { type: 'string', short: 'c', multiple: true },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;

type Flag = keyof typeof FLAGS;

const COMMON_FLAGS: readonly Flag[] = ['on', 'stack', 'json', 'quiet', 'help', 'version'];
const LAUNCH_FLAGS: readonly Flag[] = ['detach', 'parallelism', 'memory', 'max-cost', 'task-timeout', 'backups', 'env'];
const JOB_FLAGS: readonly Flag[] = [...LAUNCH_FLAGS, 'attempts', 'max-result', 'reuse', 'seed'];
const SHELL_FLAGS: readonly Flag[] = [
  ...LAUNCH_FLAGS.filter((flag) => flag !== 'detach'),
  'attempts',
  'max-result',
  'seed',
];

interface Grammar {
  readonly id: 'required' | 'optional' | 'none';
  readonly flags: readonly Flag[];
}

const COMMANDS = {
  shell: { id: 'none', flags: SHELL_FLAGS },
  list: { id: 'none', flags: [] },
  status: { id: 'required', flags: [] },
  result: { id: 'required', flags: ['allow'] },
  logs: { id: 'required', flags: ['follow'] },
  cancel: { id: 'required', flags: [] },
  resume: { id: 'required', flags: LAUNCH_FLAGS },
  clean: { id: 'optional', flags: ['older-than'] },
  ui: { id: 'none', flags: ['port'] },
  doctor: { id: 'none', flags: [] },
  deploy: { id: 'none', flags: ['context'] },
} as const satisfies Record<string, Grammar>;

export type Command = keyof typeof COMMANDS;

export interface CommandLine {
  readonly command: Command | 'run' | 'help' | 'version';
  /** The job file or the run's id. Empty where there is neither. */
  readonly target: string;
  readonly options: RunOptions;
  readonly json: boolean;
  readonly quiet: boolean;
  readonly follow: boolean;
  /** Local paths that a run's output may be downloaded to. */
  readonly allowedPaths?: readonly string[];
  readonly olderThanDays?: number;
  readonly port?: number;
  /** `name=value` settings of the stack. */
  readonly context: readonly string[];
}

/** Known even of a command line that cannot be parsed. */
export function wantsJson(argv: readonly string[]): boolean {
  return argv.slice(0, argv.includes('--') ? argv.indexOf('--') : undefined).includes('--json');
}

export function parseCommandLine(argv: readonly string[]): CommandLine {
  const { words, given } = split(argv);
  const text = (flag: Flag): string | undefined => given.get(flag)?.at(-1);
  const number = (flag: Flag): number | undefined => {
    const value = text(flag);
    if (value === undefined) return undefined;
    if (value.trim() !== '' && Number.isFinite(Number(value))) return Number(value);
    throw new UsageError(`--${flag} takes a number, not "${value}"`);
  };
  const { command, target, args } = interpret(words, [...given.keys()]);
  return {
    command,
    target,
    options: {
      args,
      on: text('on') as BackendName | undefined,
      stack: text('stack'),
      detach: given.has('detach'),
      parallelism: number('parallelism'),
      attempts: number('attempts'),
      memory: number('memory'),
      maxResult: number('max-result'),
      maxCost: number('max-cost'),
      taskTimeout: number('task-timeout'),
      backups: text('backups') as RunOptions['backups'],
      seed: number('seed'),
      reuse: text('reuse'),
      inspect: text('inspect') === '' || number('inspect'),
      env: given.get('env'),
    },
    json: given.has('json'),
    quiet: given.has('quiet'),
    follow: given.has('follow'),
    allowedPaths: given.get('allow'),
    olderThanDays: number('older-than'),
    port: number('port'),
    context: given.get('context') ?? [],
  };
}

/** Tells flags, with their values, from the other words. */
function split(argv: readonly string[]): { words: string[]; given: Map<Flag, string[]> } {
  // A negative number is a value or an argument of the job's, never a group of short flags.
  const args = argv.map((word) => (/^-[\d.]/.test(word) ? 'number' : word));
  const { tokens } = parseArgs({ args, options: FLAGS, strict: false, allowPositionals: true, tokens: true });
  const words: string[] = [];
  const given = new Map<Flag, string[]>();
  for (const token of tokens) {
    if (token.kind === 'positional') words.push(argv[token.index]);
    if (token.kind !== 'option') continue;
    const typed = argv[token.index].split('=')[0];
    if (!Object.hasOwn(FLAGS, token.name) || (typed !== token.rawName && !typed.startsWith('-c')))
      throw unknownFlag(typed);
    const flag = token.name as Flag;
    const value = token.inlineValue === false ? argv[token.index + 1] : token.value;
    const hasValue = value !== undefined && (token.inlineValue || !value.startsWith('--'));
    if ((FLAGS[flag].type === 'string') !== hasValue && flag !== 'inspect')
      throw new UsageError(`${typed} ${hasValue ? 'takes no' : 'needs a'} value; see run-job --help`);
    given.set(flag, [...(given.get(flag) ?? []), value ?? '']);
  }
  return { words, given };
}

function unknownFlag(typed: string): UsageError {
  const meant = closest(typed.replace(/^-+/, ''), Object.keys(FLAGS));
  const advice = meant ? `did you mean --${meant}? If it is` : 'see run-job --help. If it is';
  return new UsageError(`unknown flag ${typed}; ${advice} the job's own, put it after --`);
}

function interpret(
  [first, ...rest]: readonly string[],
  flags: readonly Flag[],
): Pick<CommandLine, 'command' | 'target'> & { readonly args?: readonly string[] } {
  if (flags.includes('help') || first === 'help') return { command: 'help', target: '' };
  if (flags.includes('version') || first === 'version') return { command: 'version', target: '' };
  if (first === undefined)
    throw new UsageError('name a job file, as in run-job job.ts, or a command; see run-job --help');
  if (!Object.hasOwn(COMMANDS, first)) {
    if (/^[\w-]+$/.test(first)) throw unknownCommand(first);
    requireFlags(flags, [...JOB_FLAGS, 'inspect'], "a job; if it is the job's own, put it after --");
    return { command: 'run', target: first, args: rest };
  }
  const command = first as Command;
  const { id, flags: allowed }: Grammar = COMMANDS[command];
  requireFlags(flags, allowed, `run-job ${command}; see run-job --help`);
  if (command === 'shell') return { command, target: '', args: rest };
  if (id === 'required' && rest.length === 0)
    throw new UsageError(`run-job ${command} needs a run's id; see run-job list`);
  const extra = rest[id === 'none' ? 0 : 1];
  if (extra !== undefined) throw new UsageError(`run-job ${command} has no use for "${extra}"; see run-job --help`);
  if (rest[0] === '') throw new UsageError(`the id given to run-job ${command} is empty; see run-job list`);
  return { command, target: rest[0] ?? '' };
}

function requireFlags(flags: readonly Flag[], allowed: readonly Flag[], subject: string): void {
  const stray = flags.find((flag) => !COMMON_FLAGS.includes(flag) && !allowed.includes(flag));
  if (stray) throw new UsageError(`--${stray} does not apply to ${subject}`);
}

/** A word with no extension cannot be a job file. */
function unknownCommand(word: string): UsageError {
  const meant = isRunId(word) ? `status ${word}` : closest(word, Object.keys(COMMANDS));
  const advice = meant ? `did you mean run-job ${meant}?` : 'a job file ends in .ts or .js; see run-job --help';
  return new UsageError(`"${word}" is neither a command nor a job file; ${advice}`);
}
