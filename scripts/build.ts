import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { type BuildOptions, build } from 'esbuild';
import { digestOf } from '../lib/base/digest.ts';
import { installedPath } from '../lib/base/installation.ts';
import { convertLibrary } from '../lib/closures/compile/library.ts';

const root = installedPath();
const sources = readdirSync(installedPath('lib'), { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.ts') && !/^(cli|ui)\b/.test(file))
  .sort()
  .map((file) => readFileSync(installedPath('lib', file)));
const { dependencies } = JSON.parse(readFileSync(installedPath('package.json'), 'utf8'));
const define = { KINDLING_BUILD: JSON.stringify(digestOf([sources, dependencies]).slice(0, 12)) };

const common: BuildOptions = {
  define,
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  logLevel: 'warning',
};

const commonJs: BuildOptions = {
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  define: { ...define, 'import.meta.url': '__filename' },
};

const uplotLicence = readFileSync(installedPath('node_modules', 'uplot', 'LICENSE'), 'utf8');
const uplotNotice = `/*! Includes uPlot (https://github.com/leeoniya/uPlot).\n\n${uplotLicence}*/`;

rmSync(installedPath('dist'), { recursive: true, force: true });
await Promise.all([
  // Each thread of a run loads the engine anew. As one CommonJS file, that takes a third less time than as ES modules.
  build({
    ...common,
    entryPoints: {
      'run-job': 'lib/cli/main.ts',
      'detached-process': 'lib/backends/local/detached-process.ts',
      'driver-thread': 'lib/backends/local/driver-thread.ts',
      'shell-thread': 'lib/backends/local/shell-thread.ts',
      'inspected-thread': 'lib/backends/local/inspected-thread.ts',
      'task-thread': 'lib/backends/local/task-thread.ts',
    },
    outdir: 'dist',
    ...commonJs,
    packages: 'external',
  }),
  build({
    ...common,
    entryPoints: {
      index: 'lib/index.ts',
      testing: 'lib/testing/index.ts',
      cdk: 'infra/index.ts',
      'cdk-app': 'infra/app.ts',
    },
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    format: 'esm',
    splitting: true,
    packages: 'external',
  }),
  // One file that imports only "kindling": it is converted like a job's own code, and goes with each job that imports it.
  build({ ...common, entryPoints: { ml: 'lib/ml/index.ts' }, outdir: 'dist', format: 'esm', external: ['kindling'] }),
  build({ ...common, entryPoints: ['lib/cli/doctor.job.ts'], outdir: 'dist', format: 'esm' }),
  // The functions bring their own SDK, so that they run the version that was tested.
  build({
    ...common,
    entryPoints: [
      ...['drive', 'launcher', 'task'].map((name) => ({ in: `functions/${name}.ts`, out: `${name}/index` })),
      { in: 'functions/task-updates.ts', out: 'task/updates' },
    ],
    outdir: 'dist/functions',
    ...commonJs,
    mainFields: ['module', 'main'],
    minifySyntax: true,
    minifyWhitespace: true,
  }),
  // The web page carries its charting library, so that it needs no network.
  build({
    ...common,
    entryPoints: ['page.ts', 'page.css', 'index.html', 'icon.svg'].map((name) => `lib/ui/page/${name}`),
    outdir: 'dist/ui',
    platform: 'browser',
    target: 'es2023',
    format: 'esm',
    loader: { '.html': 'copy', '.svg': 'copy' },
    minify: true,
    banner: { js: uplotNotice, css: uplotNotice },
  }),
]);
await convertLibrary();
execFileSync(
  process.execPath,
  [installedPath('node_modules', 'typescript', 'bin', 'tsc'), '-p', 'tsconfig.build.json'],
  { cwd: root, stdio: 'inherit' },
);
