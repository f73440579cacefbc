import { isBuiltin } from 'node:module';
import type { PluginBuild } from 'esbuild';
import { HOOKS } from '../bundle.ts';

const HOST = 'host';

/** Leaves "kindling" and Node's modules to the installation that runs the script. */
export function loadFromHost(bundler: PluginBuild): void {
  bundler.onResolve({ filter: /^(node:.*|[a-z_0-9]+(\/[a-z]+)?)$/ }, ({ path }) =>
    path === 'kindling' || isBuiltin(path) ? { path, namespace: HOST } : undefined,
  );
  bundler.onLoad({ filter: /./, namespace: HOST }, ({ path }) => ({
    contents: `module.exports = ${HOOKS}.require(${JSON.stringify(path)});`,
  }));
}
