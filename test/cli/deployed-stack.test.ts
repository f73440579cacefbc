import { once } from 'node:events';
import { createServer } from 'node:http';
import { SFNClient } from '@aws-sdk/client-sfn';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Executions } from '../../lib/backends/aws/client/executions.ts';
import { connectionFor, findStack } from '../../lib/backends/aws/client/stack.ts';
import { STACK_VERSION } from '../../lib/backends/aws/layout.ts';
import { parseCommandLine } from '../../lib/cli/arguments.ts';
import { deploy } from '../../lib/cli/deploy.ts';

/** Aims the SDK at a CloudFormation that describes every stack as having these outputs. */
async function stackWith(...outputs) {
  const members = outputs.map((output) => `<member><OutputValue>${JSON.stringify(output)}</OutputValue></member>`);
  const stack = `<Stacks><member><Description>Ours</Description><Outputs>${members.join('')}</Outputs></member></Stacks>`;
  const server = createServer((_, response) =>
    response.end(
      `<DescribeStacksResponse><DescribeStacksResult>${stack}</DescribeStacksResult></DescribeStacksResponse>`,
    ),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  vi.stubEnv('AWS_ENDPOINT_URL', `http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    server.close().closeAllConnections();
  });
}

test.each([
  [
    'an older version',
    [{ kindlingVersion: STACK_VERSION - 1 }],
    /; redeploy it with run-job deploy --on localstack --stack Team /,
  ],
  ['a newer version', [{ kindlingVersion: STACK_VERSION + 1 }], /upgrade Kindling, or redeploy/],
  ['no Kindling', [{ other: 1 }], /holds no finished Kindling deployment/],
  ['two', [{ kindlingVersion: STACK_VERSION }, { kindlingVersion: STACK_VERSION }], /holds 2 Kindling constructs/],
])('a stack with %s is refused', async (_, outputs, message) => {
  await stackWith(...outputs);
  await expect(findStack('localstack', 'Team')).rejects.toMatchObject({
    name: 'UsageError',
    message: expect.stringMatching(message),
  });
});

test.each([
  ['--on localstack --stack Team', /Team comes from another app/],
  ['--on local', /needs no stack/],
  ['--on localstack -c memoryMB=1024', /no setting memoryMB; did you mean memoryMiB\?/],
  ['--on localstack -c memoryMiB=1', /memoryMiB must be a whole number/],
  ['--on localstack -c arm64', /-c takes NAME=VALUE/],
])('deploy %s is refused before the CDK starts', async (flags, message) => {
  await stackWith({ kindlingVersion: STACK_VERSION });
  await expect(deploy(parseCommandLine(['deploy', ...flags.split(' ')]))).rejects.toThrow(message);
});

test.each([
  [['SUCCEEDED', 'RUNNING'], 1e6, undefined],
  [['SUCCEEDED', 'SUCCEEDED', 'TIMED_OUT'], 0, expect.stringMatching(/run_0_2 ended as TIMED_OUT/)],
  [['SUCCEEDED'], 1000, undefined],
  [['SUCCEEDED'], 1e6, expect.stringMatching(/run_0_1 never started/)],
])('a run is judged by the last execution that it was handed to: %j, %d ms on', async (statuses, nowMs, cause) => {
  const send = vi.spyOn(SFNClient.prototype, 'send').mockImplementation(async ({ input }) => {
    const status = statuses[input.executionArn.at(-1)];
    if (status) return { status, stopDate: new Date(0) };
    throw Object.assign(new Error(), { name: 'ExecutionDoesNotExist' });
  });
  onTestFinished(() => send.mockRestore());
  const executions = new Executions(connectionFor('localstack'), 'arn:aws:states:us-east-1:0:stateMachine:Machine');
  expect(await executions.causeOfDeath({ execution: 'run_0_0', launchedAtMs: -1e9 }, nowMs)).toEqual(cause);
});
