import { installedPath } from '../lib/base/installation.ts';
import { layerFaultsIn } from './layers.ts';

for (const fault of layerFaultsIn(installedPath('lib'))) {
  console.error(`${fault}; scripts/layers.ts has the order`);
  process.exitCode = 1;
}
