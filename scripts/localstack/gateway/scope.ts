import { type Random, seededRandom } from '../../../lib/base/random.ts';
import { isWrite } from './calls.ts';
import type { Conditions, Fault, Logged, Rule } from './types.ts';

const USUAL_KINDS: readonly Fault[] = ['throttle', 'error', 'lost-reply', 'partial', 'stall', 'cut'];

function fits(fault: Fault, { operation, caller }: Logged): boolean {
  const isInvocation = operation === 'Invoke';
  switch (fault) {
    case 'partial':
      return operation === 'BatchGetItem';
    case 'lost-reply':
      return isInvocation || isWrite(operation);
    case 'expired':
    case 'offline':
      return !isInvocation;
    case 'cut':
    case 'hang':
      return (
        (isInvocation && fault === 'hang') || /^(Get(Object|Item)|BatchGetItem|Query|ListObjectsV2)$/.test(operation)
      );
    case 'kill-before':
    case 'kill-after':
      return !isInvocation && caller !== 'cli';
    case 'inactive':
    case 'hurried':
    case 'cold':
    case 'duplicate':
    case 'late':
    case 'elsewhere':
      return isInvocation;
    default:
      return true;
  }
}

/** Decides the faults of the runs that one test started. */
export class Scope {
  /** Invocations under way. */
  running = 0;
  /** Starts the invocations that are `late`. */
  readonly held: (() => void)[] = [];
  private readonly random: Random;
  private readonly matches = new Map<Rule, number>();

  constructor(readonly conditions: Conditions) {
    this.random = seededRandom(conditions.seed ?? 0);
  }

  /** True when a function's process may be lost or resized, and so must not be one that other runs use. */
  get needsOwnProcesses(): boolean {
    const { rules = [], kinds = [], drive, launcher, task } = this.conditions;
    return (
      Boolean(drive ?? launcher ?? task) ||
      [...kinds, ...rules.map(({ fault }) => fault)].some((it) => /kill|cold|hurried/.test(it))
    );
  }

  faultFor(entry: Logged, text: string): Pick<Rule, 'fault' | 'delayMs'> | undefined {
    const { rules = [], rate = 0, kinds = USUAL_KINDS } = this.conditions;
    const [rule] = rules.filter((each) => this.isDue(each, entry, text));
    if (rule || this.random() >= rate) return rule;
    const fitting = kinds.filter((fault) => fits(fault, entry));
    return fitting.length > 0 ? { fault: fitting[Math.floor(this.random() * fitting.length)] } : undefined;
  }

  private isDue(rule: Rule, entry: Logged, text: string): boolean {
    const { caller = entry.caller, operation = '.*', match = '', skip = 0, times = Infinity } = rule;
    const isMatch =
      caller === entry.caller && new RegExp(`^(${operation})$`).test(entry.operation) && new RegExp(match).test(text);
    if (!isMatch || !fits(rule.fault, entry)) return false;
    const earlier = this.matches.get(rule) ?? 0;
    this.matches.set(rule, earlier + 1);
    return earlier >= skip && earlier < skip + times;
  }
}
