import { UsageError } from '../base/errors.ts';
import { BACKEND_NAMES, type BackendName } from '../runs/record.ts';
import { type Backend, DEFAULT_STACK, type Place } from './backend.ts';
import { LocalBackend } from './local/backend.ts';

export interface BackendOptions {
  /** @default 'local' */
  readonly on?: BackendName;
  /** The CloudFormation stack, on AWS and LocalStack. @default 'Kindling' */
  readonly stack?: string;
}

export function checkBackendOptions({ on = 'local', stack }: BackendOptions): Place {
  if (!BACKEND_NAMES.includes(on))
    throw new UsageError(`unknown backend "${on}"; choose one of: ${BACKEND_NAMES.join(', ')}`);
  if (stack !== undefined && !/^[A-Za-z][A-Za-z0-9-]{0,127}$/.test(stack))
    throw new UsageError(`"${stack}" cannot name a stack; use a letter, and then letters, digits and hyphens`);
  return { on, stack: stack ?? DEFAULT_STACK };
}

export async function openBackend(options: BackendOptions): Promise<Backend> {
  const { on, stack } = checkBackendOptions(options);
  if (on === 'local') return new LocalBackend();
  // Loaded here, so that a local run never pays for the SDK.
  const { AwsBackend } = await import('./aws/client/backend.ts');
  return AwsBackend.open(on, stack);
}
