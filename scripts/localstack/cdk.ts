import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { installedPath } from '../../lib/base/installation.ts';

/** The environment that aims the SDK and the CDK at LocalStack, and at nothing else. */
export function localStackEnv(endpoint: string): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: process.env.AWS_REGION || 'us-east-1',
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    CDK_DISABLE_CLI_TELEMETRY: 'true',
    CDK_DISABLE_VERSION_CHECK: '1',
  };
}

/** Runs the project's `cdk` against LocalStack. A profile or endpoint that is set for real AWS is left out. */
export async function cdk(endpoint: string, args: readonly string[], log: (text: string) => void): Promise<void> {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('AWS_'));
  const child = spawn(process.execPath, [installedPath('node_modules', 'aws-cdk', 'bin', 'cdk'), ...args], {
    cwd: installedPath(),
    env: { ...Object.fromEntries(inherited), ...localStackEnv(endpoint) },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', log);
  const [status] = await once(child, 'close');
  if (status !== 0) throw new Error(`cdk ${args[0]} failed with status ${status}`);
}

/** `args` go to `cdk deploy`. */
export async function bootstrapAndDeploy(
  endpoint: string,
  args: readonly string[],
  log: (text: string) => void,
): Promise<void> {
  await fetch(`${endpoint}/_localstack/health`).catch(() => {
    throw new Error(`${endpoint} cannot be reached; start LocalStack with npm run localstack`);
  });
  await cdk(endpoint, ['bootstrap'], log);
  await cdk(endpoint, ['deploy', '--require-approval', 'never', ...args], log);
}
