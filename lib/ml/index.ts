export { type AlsModel, type AlsOptions, als } from './als/als.ts';
export type { Recommender } from './als/predictor.ts';
export type { Point } from './data/blocks.ts';
export type { Label } from './data/labels.ts';
export type { Encoder } from './encoder/encoder.ts';
export { type EncoderOptions, fitEncoder } from './encoder/fit-encoder.ts';
export { type BinaryMetrics, binaryMetrics } from './evaluation/binary-metrics.ts';
export { type CrossValidation, type CrossValidationOptions, crossValidate } from './evaluation/cross-validate.ts';
export {
  type MulticlassMetrics,
  multiclassMetrics,
  type RegressionMetrics,
  regressionMetrics,
} from './evaluation/metrics.ts';
export {
  type FactorizationMachineModel,
  type FactorizationMachineOptions,
  factorizationMachine,
} from './factorization/machine.ts';
export { hashFeatures } from './hash-features.ts';
export { type KMeansModel, type KMeansOptions, kMeans } from './k-means/k-means.ts';
export { type LdaModel, type LdaOptions, lda } from './lda/lda.ts';
export type { FtrlOptions } from './linear/ftrl.ts';
export type { RegressionModel } from './linear/model.ts';
export { linearRegression, logisticRegression, type RegressionOptions } from './linear/regression.ts';
export { loadModel } from './shipping/load-model.ts';
export type { Classification, Classifier, Predictor } from './shipping/predictor.ts';
export { type SoftmaxModel, type SoftmaxOptions, softmaxRegression } from './softmax/softmax.ts';
export { type BoostedTreesModel, type BoostedTreesOptions, boostedTrees } from './trees/boosted-trees.ts';
export type { WordVectors } from './word2vec/predictor.ts';
export { type Word2vecModel, type Word2vecOptions, word2vec } from './word2vec/word2vec.ts';
