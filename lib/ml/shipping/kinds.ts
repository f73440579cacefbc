import { alsPredictor } from '../als/predictor.ts';
import { encoderFrom } from '../encoder/encoder.ts';
import { machinePredictor } from '../factorization/predictor.ts';
import { kMeansPredictor } from '../k-means/predictor.ts';
import { ldaPredictor } from '../lda/predictor.ts';
import { linearPredictor } from '../linear/predictor.ts';
import { describe } from '../options.ts';
import { softmaxPredictor } from '../softmax/predictor.ts';
import { treesPredictor } from '../trees/predictor.ts';
import { word2vecPredictor } from '../word2vec/predictor.ts';
import { type Arrays, decodeModel, FileFault } from './model-file.ts';
import type { Predictor } from './predictor.ts';

interface Kind {
  readonly predictor: (fields: never, arrays: Arrays) => { predict(input: never): unknown };
  /** Whether its input is a vector, which an encoder can make. */
  readonly takesFeatures: boolean;
}

/** A row for each trainer. The names are stored in model files. */
export const KINDS = {
  logisticRegression: { predictor: linearPredictor, takesFeatures: true },
  linearRegression: { predictor: linearPredictor, takesFeatures: true },
  softmaxRegression: { predictor: softmaxPredictor, takesFeatures: true },
  boostedTrees: { predictor: treesPredictor, takesFeatures: true },
  factorizationMachine: { predictor: machinePredictor, takesFeatures: true },
  kMeans: { predictor: kMeansPredictor, takesFeatures: true },
  lda: { predictor: ldaPredictor, takesFeatures: false },
  als: { predictor: alsPredictor, takesFeatures: false },
  word2vec: { predictor: word2vecPredictor, takesFeatures: false },
} satisfies Record<string, Kind>;

export type KindName = keyof typeof KINDS;

/** The predictor of a model file. */
export function predictorFrom(bytes: Uint8Array): Predictor {
  const { header, arrays } = decodeModel(bytes);
  const { kind, fields, encoder } = header;
  if (!Object.hasOwn(KINDS, kind)) {
    throw new FileFault(`holds a model of kind ${describe(kind)}, which this release does not know; upgrade Kindling`);
  }
  const serving = (KINDS[kind as KindName] as Kind).predictor(fields as never, arrays);
  if (encoder === undefined) return { ...serving, kind } as Predictor;
  const { encode } = encoderFrom(encoder as never);
  return { ...serving, kind, predict: (record) => serving.predict(encode(record) as never) };
}
