import { CloudFormationClient, GetTemplateCommand, type Stack } from '@aws-sdk/client-cloudformation';
import type { BackendName } from '../../../runs/record.ts';
import { clientConfig, withRetries } from '../services/requests.ts';
import { connectionFor } from './stack.ts';
import { STOCK_DESCRIPTION, type StackSettings } from './stack-settings.ts';

/** Settings as `-c` would give them. */
export type SettingTexts = Readonly<Record<string, string>>;

interface Resource {
  readonly DeletionPolicy?: string;
  readonly Properties: {
    readonly MemorySize?: number;
    readonly Timeout?: number;
    readonly EphemeralStorage?: { readonly Size: number };
    readonly Architectures?: readonly string[];
    readonly TenancyConfig?: unknown;
    readonly RetentionInDays?: number;
    readonly PolicyDocument?: { readonly Statement: readonly { Action: string | string[]; Resource: unknown }[] };
  };
}

/** The settings that made a template of the stock stack. It reads those of every release, since ids never change. */
export function settingsInTemplate(template: string): SettingTexts {
  const resources = Object.entries<Resource>(JSON.parse(template).Resources);
  const find = (id: string): Resource | undefined =>
    resources.find(([key]) => new RegExp(`^Kindling${id}[0-9A-F]{8}$`).test(key))?.[1];
  const task = find('TaskFunction')?.Properties;
  if (!task) return {};
  const bucketsFor = (action: string): string[] => {
    const statements = find('DriveRoleDefaultPolicy')?.Properties.PolicyDocument?.Statement ?? [];
    const granted = JSON.stringify(statements.filter(({ Action }) => [Action].flat().includes(action)));
    return Array.from(granted.matchAll(/:s3:::([a-z0-9.-]+)\/\*/g), ([, name]) => name);
  };
  const writeBuckets = bucketsFor('s3:PutObject');
  const settings: Record<keyof StackSettings, unknown> = {
    memoryMiB: task.MemorySize,
    timeoutSeconds: task.Timeout,
    tmpMiB: task.EphemeralStorage?.Size,
    architecture: task.Architectures?.[0],
    logRetentionDays: find('TaskLogs')?.Properties.RetentionInDays,
    readBuckets: bucketsFor('s3:GetObject').filter((name) => !writeBuckets.includes(name)),
    writeBuckets,
    pinPartitions: task.TenancyConfig !== undefined,
    removalPolicy: find('Bucket')?.DeletionPolicy === 'Delete' ? 'destroy' : 'retain',
  };
  return Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
  );
}

/** Nothing for a stack that is not the stock one, or whose first deploy never finished. */
export async function deployedSettings(on: BackendName, stack: Stack | undefined): Promise<SettingTexts> {
  if (stack?.Description !== STOCK_DESCRIPTION || !stack.Outputs?.length) return {};
  const client = new CloudFormationClient(clientConfig(connectionFor(on)));
  const command = new GetTemplateCommand({ StackName: stack.StackName });
  const { TemplateBody = '' } = await withRetries("reading the stack's template", () => client.send(command));
  return settingsInTemplate(TemplateBody);
}

/** A line for each deployed setting that `given` changes. */
export function describeChanges(deployed: SettingTexts, given: SettingTexts): string[] {
  const changed = Object.keys(deployed).filter((name) => Object.hasOwn(given, name) && given[name] !== deployed[name]);
  return changed.map((name) => `${name} changes from ${deployed[name] || 'none'} to ${given[name] || 'none'}`);
}

/** What to do about a failed deploy, where the CDK's output shows a cause that is known. */
export function remedyFor(output: string): string | undefined {
  const cap = /MemorySize.{0,120}?less than or equal to (\d+)/s.exec(output)?.[1];
  if (cap)
    return `this account's functions may have ${cap} MB at most; deploy with -c memoryMiB=${cap}, or ask AWS Support to raise that`;
  if (/FAILED.*(TenancyConfig|tenant isolation)/i.test(output))
    return 'Lambda may lack tenant isolation in this region; deploy with -c pinPartitions=false';
  return undefined;
}
