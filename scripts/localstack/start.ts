import { messageOf } from '../../lib/base/errors.ts';
import { DEFAULT_PORT, startLocalStack } from './server.ts';

try {
  const localStack = await startLocalStack({ port: Number(process.argv[2] ?? DEFAULT_PORT), log: console.error });
  console.error(`LocalStack is at ${localStack.endpoint}. Deploy to it with: npm run deploy:local`);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => localStack.stop());
  await localStack.exited;
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 2;
}
