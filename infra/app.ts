import { App } from 'aws-cdk-lib';
import { UsageError } from '../lib/base/errors.ts';
import { stockStack } from './stock-stack.ts';

try {
  stockStack(new App());
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  console.error(error.message);
  process.exit(2);
}
