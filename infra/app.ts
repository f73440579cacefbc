import { App } from 'aws-cdk-lib';
import { deployedSettings, describeChanges } from '../lib/backends/aws/client/deployed-settings.ts';
import { describeStack } from '../lib/backends/aws/client/stack.ts';
import { SETTING_NAMES } from '../lib/backends/aws/client/stack-settings.ts';
import { DEFAULT_STACK } from '../lib/backends/backend.ts';
import { messageOf, UsageError } from '../lib/base/errors.ts';
import { stockStack } from './stock-stack.ts';

/** For `cdk deploy` in a clone: a setting that is left out keeps its deployed value. `run-job deploy` does this itself. */
async function keepDeployedSettings({ node }: App): Promise<void> {
  const { CDK_DEFAULT_ACCOUNT: account, CDK_DEFAULT_REGION: region } = process.env;
  if (!account || node.tryGetContext('hasAllSettings')) return;
  if (region) process.env.AWS_REGION = region;
  const stack = await describeStack('aws', node.tryGetContext('stack') ?? DEFAULT_STACK);
  if (stack && stack.StackId?.split(':')[4] !== account) throw new Error('the SDK and the CDK use different accounts');
  const deployed = await deployedSettings('aws', stack);
  const names = SETTING_NAMES.filter((name) => node.tryGetContext(name) !== undefined);
  const given = Object.fromEntries(names.map((name) => [name, String(node.tryGetContext(name))]));
  for (const change of describeChanges(deployed, given)) console.error(change);
  for (const [name, value] of Object.entries({ ...deployed, ...given })) node.setContext(name, value);
}

try {
  const app = new App({ treeMetadata: false });
  await keepDeployedSettings(app).catch((error: unknown) =>
    console.error(
      `warning: settings that are left out take their defaults, since ${messageOf(error)}; set AWS_PROFILE`,
    ),
  );
  stockStack(app);
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  console.error(error.message);
  process.exit(2);
}
