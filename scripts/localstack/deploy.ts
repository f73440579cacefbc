import { messageOf } from '../../lib/base/errors.ts';
import { bootstrapAndDeploy } from './cdk.ts';
import { DEFAULT_PORT } from './server.ts';

try {
  const endpoint = process.env.AWS_ENDPOINT_URL || `http://127.0.0.1:${DEFAULT_PORT}`;
  await bootstrapAndDeploy(endpoint, process.argv.slice(2), (text) => process.stderr.write(text));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 2;
}
