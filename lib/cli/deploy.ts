import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { deployedSettings, describeChanges, remedyFor } from '../backends/aws/client/deployed-settings.ts';
import { connectionFor, describeStack, findStack } from '../backends/aws/client/stack.ts';
import { SETTING_NAMES, STOCK_DESCRIPTION, settingsFrom } from '../backends/aws/client/stack-settings.ts';
import { placeFlags } from '../backends/backend.ts';
import { checkBackendOptions } from '../backends/open.ts';
import { UsageError } from '../base/errors.ts';
import { installedPath } from '../base/installation.ts';
import type { BackendName } from '../runs/record.ts';
import type { CommandLine } from './arguments.ts';
import { catchInterrupts } from './interrupts.ts';
import { note, print, printJson } from './output.ts';
import { closest } from './suggest.ts';

/** Optional peers of the package, so that someone who only runs locally does not download them. */
const CDK_PACKAGES = ['aws-cdk', 'aws-cdk-lib', 'constructs'];
/** The stack that `cdk bootstrap` makes. */
const TOOLKIT_STACK = 'CDKToolkit';

/** `run-job deploy`: the CDK's own command, on the stock app that ships in the package. */
export async function deploy({ options, context, json, quiet }: CommandLine): Promise<number> {
  const place = checkBackendOptions({ on: options.on ?? 'aws', stack: options.stack });
  if (place.on === 'local') throw new UsageError('a local run needs no stack; deploy with --on aws or --on localstack');
  const given = parseContext(context);
  const command = findCdk();
  const existing = await describeStack(place.on, place.stack);
  // Deploying over a stack of the user's own would delete everything else in it. One under review has nothing yet.
  if (existing && existing.Description !== STOCK_DESCRIPTION && existing.StackStatus !== 'REVIEW_IN_PROGRESS')
    throw new UsageError(
      `the stack ${place.stack} comes from another app; deploy it from there, or name a new one with --stack`,
    );
  const deployed = await deployedSettings(place.on, existing);
  const changes = describeChanges(deployed, given);
  if (!quiet && Object.keys(deployed).length > 0)
    note([...changes, `${changes.length > 0 ? 'every other' : 'every'} setting stays as it is deployed`].join('\n'));
  const isBootstrapped = Boolean((await describeStack(place.on, TOOLKIT_STACK))?.Outputs?.length);

  const signal = catchInterrupts();
  const folder = mkdtempSync(join(tmpdir(), 'kindling-deploy-'));
  const cdk = async (...args: string[]): Promise<void> => {
    const child = spawn(process.execPath, [command, ...args], {
      cwd: folder,
      env: cdkEnv(place.on),
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    signal.addEventListener('abort', () => child.kill());
    let output = '';
    const relay = (text: string): void => {
      output += text;
      if (!quiet) process.stderr.write(text);
    };
    for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', relay);
    const [status] = await once(child, 'close');
    if (status === 0 || signal.aborted) return;
    if (quiet) process.stderr.write(output);
    throw new UsageError(`cdk ${args[0]} failed; ${remedyFor(output) ?? 'its output above says why'}`);
  };
  try {
    // The CDK runs the app through a shell, which this keeps the installation's path away from.
    writeFileSync(
      join(folder, 'app.mjs'),
      `import ${JSON.stringify(pathToFileURL(installedPath('dist', 'cdk-app.js')))};\n`,
    );
    const project = { app: `"${process.execPath}" app.mjs`, notices: false, versionReporting: false };
    const fixed = { stack: place.stack, hasAllSettings: true, 'cli-telemetry': false };
    writeFileSync(
      join(folder, 'cdk.json'),
      JSON.stringify({ ...project, context: { ...deployed, ...given, ...fixed } }),
    );
    if (!isBootstrapped) await cdk('bootstrap');
    if (!signal.aborted) await cdk('deploy', '--require-approval', 'never');
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  if (signal.aborted) {
    note('CloudFormation carries on with any change that it had begun; deploy again to be sure of the result');
    return signal.reason;
  }
  const { bucket, table, stateMachineArn } = await findStack(place.on, place.stack);
  if (json) printJson({ stack: place.stack, bucket, table, stateMachineArn });
  else print(`deployed ${place.stack}, with the bucket s3://${bucket}; use it with run-job JOB${placeFlags(place)}`);
  return 0;
}

function parseContext(pairs: readonly string[]): Record<string, string> {
  const entries = pairs.map((pair) => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (name === undefined) throw new UsageError(`-c takes NAME=VALUE, as in -c memoryMiB=3008, not "${pair}"`);
    if (SETTING_NAMES.includes(name)) return [name, value];
    const meant = closest(name, SETTING_NAMES);
    throw new UsageError(
      `the stack has no setting ${name}; ${meant ? `did you mean ${meant}?` : `choose from: ${SETTING_NAMES.join(', ')}`}`,
    );
  });
  const context = Object.fromEntries(entries);
  settingsFrom((name) => context[name]);
  return context;
}

/** The path of the `cdk` command. The app imports the library from Kindling's own folder, so that is where to look. */
function findCdk(): string {
  const { resolve } = createRequire(installedPath('package.json'));
  const folders = CDK_PACKAGES.map((name) =>
    resolve
      .paths(name)
      ?.map((folder) => join(folder, name))
      .find((folder) => existsSync(join(folder, 'package.json'))),
  );
  const missing = CDK_PACKAGES.filter((_, at) => !folders[at]);
  if (missing.length === 0) return join(folders[0] as string, 'bin', 'cdk');
  throw new UsageError(
    `deploying needs the CDK, which a local run does not; install it beside Kindling: npm install --save-dev ${missing.join(' ')}`,
  );
}

/** For LocalStack, a profile or key that is set for real AWS is left out. */
function cdkEnv(on: BackendName): NodeJS.ProcessEnv {
  const { endpoint, region, credentials } = connectionFor(on);
  const quietly = { CDK_DISABLE_CLI_TELEMETRY: 'true', CDK_DISABLE_VERSION_CHECK: '1' };
  if (!credentials) return { ...process.env, ...quietly };
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('AWS_'))),
    ...quietly,
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: region,
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    CDK_S3_FORCE_PATH_STYLE: '1',
  };
}
