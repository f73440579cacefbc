import type { Random } from '../random.ts';
import { allocate, asFloat32, asInt32, kernels, paddedWidth, padRows } from '../simd/instance.ts';
import { keepChanges } from './changes.ts';
import { BREAK, type Lesson } from './text.ts';

export interface Stepping {
  readonly dimensions: number;
  readonly window: number;
  readonly negatives: number;
  /** The learning rate at the lesson's start and at its end. */
  readonly rates: readonly [number, number];
  /** How many tasks learn side by side. */
  readonly tasks: number;
}

export interface Totals {
  readonly loss: number;
  /** Pairs of a word and one near it. */
  readonly examples: number;
}

/** The margins in the kernel's table. */
const CURVE_POINTS = 1025;
/** The kernel is called when this many examples wait. */
const EXAMPLES_PER_CALL = 1024;

function fillCurve(curve: Float32Array): void {
  for (let at = 0; at < CURVE_POINTS; at++) {
    const margin = at / 64 - 8;
    curve[2 * at] = 1 / (1 + Math.exp(margin));
    curve[2 * at + 1] = Math.log1p(Math.exp(-margin));
  }
}

/** Steps through the text. `inputs` and `outputs` are the lesson's rows, padded, in the kernels' memory. */
function takeSteps(
  { text, pool }: Lesson,
  [inputs, outputs, change, curve, queue]: Float64Array[],
  stepping: Stepping,
  random: Random,
): Totals {
  const { window, negatives, rates } = stepping;
  const { skipGram } = kernels();
  const rowBytes = change.byteLength;
  const [firstInput, firstOutput] = [inputs.byteOffset, outputs.byteOffset];
  const addresses = asInt32(queue);
  const stride = 2 + negatives;
  // A negative is drawn by a linear congruential generator, in line: a call to `random` would cost as much as its step.
  let state = (random() * 2 ** 32) | 0;
  let [length, loss, examples] = [0, 0, 0];
  for (let at = 1; at < text.length; at++) {
    if (text[at] !== BREAK) {
      // A random reach weighs near words above far ones.
      const reach = 1 + Math.floor(random() * window);
      let near = at;
      while (at - near < reach && text[near - 1] !== BREAK) near--;
      for (; near <= at + reach && text[near] !== BREAK; near++) {
        if (near === at) continue;
        addresses[length++] = firstInput + text[near] * rowBytes;
        addresses[length++] = firstOutput + text[at] * rowBytes;
        for (let drawn = 0; drawn < negatives; drawn++) {
          state = (Math.imul(state, 1664525) + 1013904223) | 0;
          addresses[length++] = firstOutput + pool[((state >>> 1) * 2 ** -31 * pool.length) | 0] * rowBytes;
        }
      }
    }
    if (length < (at + 1 < text.length ? stride * EXAMPLES_PER_CALL : 1)) continue;
    const rate = rates[0] + ((rates[1] - rates[0]) * at) / text.length;
    loss += skipGram(
      queue.byteOffset,
      queue.byteOffset + 4 * length,
      4 * stride,
      rowBytes,
      curve.byteOffset,
      change.byteOffset,
      rate,
    );
    examples += length / stride;
    length = 0;
  }
  return { loss, examples };
}

/** Learns a lesson from its words' input and output rows, which it replaces with what to push. */
export function learn(lesson: Lesson, pulled: readonly Float32Array[], stepping: Stepping, random: Random): Totals {
  const { dimensions, window, negatives, rates, tasks } = stepping;
  const count = lesson.rows.length;
  const rowLength = paddedWidth(dimensions) / 2;
  const queueLength = Math.ceil(((2 + negatives) * (EXAMPLES_PER_CALL + 2 * window)) / 2);
  const memory = allocate(count * rowLength, count * rowLength, rowLength, CURVE_POINTS, queueLength);
  for (const [at, rows] of pulled.entries()) padRows(rows, dimensions, asFloat32(memory[at]));
  memory[2].fill(0);
  fillCurve(asFloat32(memory[3]));
  const totals = takeSteps(lesson, memory, stepping, random);

  const occurrences = new Float64Array(count);
  for (const word of lesson.text) if (word !== BREAK) occurrences[word]++;
  const learned = memory.slice(0, 2).map(asFloat32);
  const pace = ((rates[0] + rates[1]) / 2) * (totals.examples / lesson.text.length);
  const isBounded = pulled.every((rows, at) =>
    keepChanges(rows, learned[at], learned[1 - at], occurrences, pace, tasks),
  );
  return isBounded ? totals : { ...totals, loss: Infinity };
}
