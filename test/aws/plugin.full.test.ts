import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { installedPath } from '../../lib/base/installation.ts';
import { pythonWith } from '../../scripts/python.ts';

const LEAVE_THREADS = `
import json, threading, time
from kindling_localstack import free_finished_threads
from localstack.utils.threads import TMP_THREADS

def maps():
    with open('/proc/self/maps') as lines:
        return len(list(lines))

before = maps()
TMP_THREADS += [object(), threading.Thread(), threading.Thread(target=time.sleep, args=(600,), daemon=True)]
TMP_THREADS[-1].start()
for _ in range(1000):
    TMP_THREADS.append(threading.Thread())
    TMP_THREADS[-1].start()
held = maps() - before
free_finished_threads()
deadline = time.time() + 30
while maps() - before >= 200 and time.time() < deadline:
    time.sleep(0.1)
print(json.dumps({'held': held, 'left': maps() - before}))
`;

test('the stacks of threads that LocalStack has finished with are freed', ({ skip }) => {
  skip(process.platform !== 'linux', 'needs Linux');
  const folder = installedPath('scripts', 'localstack');
  const env = { PYTHONPATH: join(folder, 'plugin'), HOME: process.env.KINDLING_TEST_FOLDER, DISABLE_EVENTS: '1' };
  const python = pythonWith('LocalStack', join(folder, 'requirements.txt'));
  const { held, left } = JSON.parse(execFileSync(python, ['-c', LEAVE_THREADS], { env }).toString());
  expect(held).toBeGreaterThan(1000);
  expect(left).toBeLessThan(200);
});
