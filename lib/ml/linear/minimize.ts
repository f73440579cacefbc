import { norm } from 'kindling';
import { requireChoice, requireNumbers } from '../options.ts';
import type { WeightOptions } from '../training.ts';
import { adam, gradientDescent } from './first-order.ts';
import { lbfgs } from './lbfgs.ts';
import { type Evaluation, type Optimizer, type Problem, pseudoGradient } from './problem.ts';

export type OptimizerName = 'lbfgs' | 'gd' | 'adam';

/** `overshoot` is how many times its first value the loss may reach before the method has clearly diverged. */
const OPTIMIZERS: Record<OptimizerName, { readonly run: Optimizer; readonly overshoot: number }> = {
  lbfgs: { run: lbfgs, overshoot: 1 },
  gd: { run: gradientDescent, overshoot: 1.001 },
  adam: { run: adam, overshoot: 1000 },
};

/** What the trainers that use all the rows for each step have in common. */
export interface DescentOptions extends WeightOptions {
  /** The most passes over the data, after the one that reads it. @default 100 */
  readonly iterations?: number;
  /** Adds `l1`·‖w‖₁ to the mean loss. @default 0 */
  readonly l1?: number;
  /** Adds `l2`·‖w‖²/2 to the mean loss. @default 0 */
  readonly l2?: number;
  /** @default 'lbfgs', which is OWL-QN when `l1` is above 0 */
  readonly optimizer?: OptimizerName;
  /** A fixed step for `gd` and `adam`, on standardized features. By default they choose their own. */
  readonly learningRate?: number;
  /** Training stops when two steps in a row change the loss by less than this share of it. @default 1e-6 */
  readonly tolerance?: number;
}

export const DESCENT_OPTIONS = ['iterations', 'l1', 'l2', 'optimizer', 'learningRate', 'tolerance', 'weighted'];

export interface Schedule {
  readonly l1: number;
  readonly l2: number;
  readonly optimizer: OptimizerName;
  readonly iterations: number;
  readonly learningRate: number | undefined;
  readonly tolerance: number;
}

/** `others` are optimizers that the caller has dealt with, and that an error should list too. */
export function scheduleOf(caller: string, options: DescentOptions, others: readonly string[] = []): Schedule {
  const { iterations = 100, l1 = 0, l2 = 0, optimizer = 'lbfgs', learningRate, tolerance = 1e-6 } = options;
  requireNumbers(caller, 'a whole number of 1 or more', { iterations });
  requireNumbers(caller, 'a number of 0 or more', { l1, l2, tolerance });
  requireChoice(caller, 'optimizer', optimizer, [...Object.keys(OPTIMIZERS), ...others]);
  if (learningRate !== undefined) {
    requireNumbers(caller, 'a number above 0', { learningRate });
    if (optimizer === 'lbfgs') {
      throw new TypeError(`${caller}: "lbfgs" finds its own steps; leave learningRate out, or choose "gd" or "adam"`);
    }
  }
  return { iterations, l1, l2, optimizer, learningRate, tolerance };
}

function unconvergedWarning(caller: string, { iterations, l1, l2 }: Schedule): string {
  const remedy =
    l1 + l2 > 0
      ? 'raise iterations or l2'
      : 'without a penalty, the weights of rows that can be fitted exactly grow without end, so set l2 (try 0.001) or raise iterations';
  return `${caller} had not converged when it stopped after ${iterations} iterations; ${remedy}`;
}

/** A loss that heads for 0 keeps falling by a large share of itself, so only its slope shows that it has arrived. */
const FLAT = 1e-9;
/** One small change may be chance, as when Adam turns round. */
const CALM_STEPS = 2;

/** Runs an optimizer until it converges or has used its passes, which it warns of. `report` gets the loss after each pass. */
export async function minimize(
  caller: string,
  problem: Problem,
  schedule: Schedule,
  report: (loss: number) => void,
): Promise<{ x: Float64Array; converged: boolean }> {
  const { optimizer, iterations, learningRate, tolerance } = schedule;
  const isFlat = (point: Evaluation): boolean => norm(pseudoGradient(point, problem.l1)) <= FLAT;
  const { run, overshoot } = OPTIMIZERS[optimizer];
  let [current, iteration, calmSteps] = [problem.start, 0, 0];
  if (isFlat(current)) return { x: current.x, converged: true };
  // A step that is taken back counts too: at the minimum, rounding makes every step look a little uphill.
  const evaluate = async (x: Float64Array): Promise<Evaluation> => {
    const trial = await problem.evaluate(x);
    calmSteps = Math.abs(trial.loss - current.loss) <= tolerance * current.loss ? calmSteps + 1 : 0;
    return trial;
  };
  for await (const next of run({ ...problem, evaluate }, learningRate)) {
    iteration++;
    if (!(next.loss <= overshoot * problem.start.loss)) {
      const growth = Number((next.loss / problem.start.loss).toPrecision(3));
      throw new RangeError(
        `${caller} diverged at iteration ${iteration}: the loss ${Number.isFinite(growth) ? `is ${growth} times what it was at the start` : 'overflowed'}; lower learningRate, or leave it out`,
      );
    }
    report(next.loss);
    current = next;
    if (calmSteps === CALM_STEPS || isFlat(current)) break;
    if (iteration < iterations) continue;
    console.warn(unconvergedWarning(caller, schedule));
    return { x: current.x, converged: false };
  }
  return { x: current.x, converged: true };
}
