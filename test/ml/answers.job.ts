import { checks } from '../support/checks.ts';
import badInput from './bad-input.checks.ts';
import classifiers from './classifiers.checks.ts';
import clustering from './clustering.checks.ts';
import encoding from './encoding.checks.ts';
import metrics from './metrics.checks.ts';
import minibatch from './minibatch.checks.ts';
import regression from './regression.checks.ts';
import trees from './trees.checks.ts';

export default checks({
  ...regression,
  ...clustering,
  ...badInput,
  ...metrics,
  ...classifiers,
  ...trees,
  ...minibatch,
  ...encoding,
});
