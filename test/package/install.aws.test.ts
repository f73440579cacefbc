import { execFile } from 'node:child_process';
import { cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { folderWith, root } from '../support/files.ts';

const PROJECT = {
  'package.json': '{ "type": "module" }',
  'job.ts': `import { type Context, dot } from 'kindling';
    import { hashFeatures } from 'kindling/ml';
    export default async function (ctx: Context): Promise<number> {
      // @ts-expect-error: fails only if the types have resolved, and not to any
      const unused = () => ctx.range(0, 3).map((n) => n.toUpperCase());
      return ctx.range(0, 3).map((n) => dot([n], [2]) + hashFeatures(['word'], 8).indices.length).sum();
    }`,
  'program.js': `import { runJob } from 'kindling'; console.log((await runJob('job.ts')).result);`,
  'app.js': `import { App, Stack } from 'aws-cdk-lib';
    import { Kindling } from 'kindling/cdk';
    const app = new App({ outdir: 'cdk.out' });
    new Kindling(new Stack(app, 'Mine'), 'Engine', { readBuckets: ['my-data'] });
    app.synth();`,
  'typed-app.ts': `import type { KindlingProps } from 'kindling/cdk';
    // @ts-expect-error: as in the job
    export const props: KindlingProps = { timeout: 60 };`,
};

function exec(cwd, file, ...args) {
  return new Promise((resolve) => {
    execFile(file, args, { cwd }, (error, stdout, stderr) =>
      resolve({ status: error ? error.code : 0, stdout, stderr }),
    );
  });
}

async function succeed(...command) {
  const { status, stdout, stderr } = await exec(...command);
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

/** Packs a copy that has no scripts, since a build would pull `dist` from under the other tests. */
async function tarball() {
  const { scripts, ...manifest } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const copy = folderWith({ 'package.json': JSON.stringify(manifest) });
  for (const name of [...manifest.files, 'LICENSE']) cpSync(join(root, name), join(copy, name), { recursive: true });
  return join(copy, (await succeed(copy, 'npm', 'pack', '--silent')).trim());
}

/** Installs what is committed. npm builds it with every development dependency, which takes minutes on a cold cache. */
const GIT = ['a git URL', async () => `git+${pathToFileURL(root)}`];

test('npm pack works in a fresh clone', async ({ skip }) => {
  skip(!process.env.KINDLING_TEST_GIT_INSTALL, 'installs every dependency again; set KINDLING_TEST_GIT_INSTALL=1');
  const clone = folderWith();
  await succeed(root, 'git', 'clone', '--quiet', root, clone);
  const [{ files }] = JSON.parse(await succeed(clone, 'npm', 'pack', '--json', '--dry-run'));
  expect(files.map(({ path }) => path)).toContain('dist/run-job.cjs');
});

describe.each([['a tarball', tarball], ...(process.env.KINDLING_TEST_GIT_INSTALL ? [GIT] : [])])(
  'installed from %s',
  (_, source) => {
    let project: string;
    const runJob = (...args) => ['npx', '--no', '--', 'run-job', ...args];
    const check = (file) =>
      succeed(
        project,
        join(root, 'node_modules/.bin/tsc'),
        '--noEmit',
        '--strict',
        '--module',
        'nodenext',
        '--target',
        'esnext',
        file,
      );

    beforeAll(async () => {
      project = folderWith(PROJECT);
      await succeed(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await source());
    });

    test('a job runs, from the command and from a program, and its types resolve', async () => {
      expect(await succeed(project, ...runJob('job.ts'))).toBe('9\n');
      expect(await succeed(project, 'node', 'program.js')).toBe('9\n');
      await check('job.ts');
    });

    test('the CDK is not installed, and deploy says to', async () => {
      for (const name of ['aws-cdk', 'aws-cdk-lib', 'constructs'])
        expect(existsSync(join(project, 'node_modules', name))).toBe(false);
      expect(await exec(project, ...runJob('deploy', '--on', 'localstack'))).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('npm install --save-dev aws-cdk aws-cdk-lib constructs'),
      });
    });

    test("with the CDK beside it, the construct goes in the user's app, and deploy makes a stack that runs the job", async () => {
      for (const name of ['aws-cdk', 'aws-cdk-lib', 'constructs'])
        symlinkSync(join(root, 'node_modules', name), join(project, 'node_modules', name));
      await succeed(project, 'node', 'app.js');
      expect(readFileSync(join(project, 'cdk.out/Mine.template.json'), 'utf8')).toContain('my-data/*');
      await check('typed-app.ts');

      const place = ['--on', 'localstack', '--stack', `Installed${Date.now()}`];
      expect(
        JSON.parse(await succeed(project, ...runJob('deploy', ...place, '--json', '-c', 'memoryMiB=1024'))),
      ).toHaveProperty('bucket');
      writeFileSync(join(project, 'memory.ts'), 'export default () => process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE;');
      expect(await succeed(project, ...runJob('memory.ts', ...place))).toBe('1024\n');
    });
  },
);
