import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, onTestFinished, test } from 'vitest';
import { seededRandom } from '../../lib/base/random.ts';
import { libsvmText } from '../support/descent.ts';
import { fileWith, folderWith, publicData, root } from '../support/files.ts';
import { backends, resultOf, run } from '../support/run.ts';
import { assertPlanted, plantedDocuments } from './data.ts';

/** Flights from ORD are late half the time, and the others never. A late one leaves in the small hours. */
function flightsFile() {
  const random = seededRandom(1);
  const origins = Array.from({ length: 3000 }, () => (random() < 0.5 ? 'ORD' : 'SEA'));
  const delays = origins.map((origin) => BigInt(origin === 'ORD' && random() < 0.5 ? 240 : -3));
  const dates = delays.map((delay, at) => new Date(Date.UTC(2001, 0, 1 + (at % 2), 22, Number(delay))));
  const columnData = [
    { name: 'date', data: dates, type: 'TIMESTAMP' },
    { name: 'delay', data: delays, type: 'INT64' },
    { name: 'origin', data: origins, type: 'STRING' },
    { name: 'destination', data: origins.map(() => 'JFK'), type: 'STRING' },
  ];
  return fileWith('flights.parquet', new Uint8Array(parquetWriteBuffer({ columnData })));
}

/** New customers on the basic plan leave, and so do those who complain. Some cells are empty. */
function customersFile() {
  const random = seededRandom(2);
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const rows = Array.from({ length: 600 }, () => {
    const [months, plan, feedback] = [
      Math.floor(48 * random()),
      pick('basic', 'pro'),
      pick('"Slow, too slow"', 'fine', 'works well', ''),
    ];
    const risk = Number(months < 12) + Number(plan === 'basic') + 2 * Number(feedback.includes('slow'));
    return [months, pick(9.5, 120, ''), plan, pick('NO', 'PL', ''), feedback, Number(risk >= 2)];
  });
  return fileWith('customers.csv', ['months,spend,plan,country,feedback,churned', ...rows].join('\n'));
}

describe.each(backends)('on %s', (on) => {
  const few = ['--parallelism', 2];

  test('logistic-regression on a9a beats the published figures in 40 passes', async (context) => {
    const files = ['train', 'test'].map((part) => publicData(context, `a9a.${part}.libsvm`));
    const { result, error, metrics } = await run(on, 'examples/logistic-regression.ts', [...files, ...few]);
    expect(result?.logLoss, error?.stack).toBeLessThanOrEqual(0.326);
    expect(result.accuracy).toBeGreaterThanOrEqual(0.849);
    expect(result.auc).toBeGreaterThanOrEqual(0.901);
    expect(result.passes).toBeLessThanOrEqual(40);
    // A stage for each pass, and two for the metrics.
    expect(metrics.stages).toBe(result.passes + 2);
  });

  test('linearRegression on abalone has an R² of 0.53', async (context) => {
    const file = publicData(context, 'abalone.libsvm');
    expect(await resultOf(on, 'test/ml/r-squared.job.ts', [file])).toBeGreaterThanOrEqual(0.53);
  });

  test('churn goes from a CSV file to a model, which serve-model answers requests with', async () => {
    const model = join(folderWith(), 'churn.model');
    expect(
      (await resultOf(on, 'examples/churn.ts', [customersFile(), model, '--seed', 1, ...few])).auc,
    ).toBeGreaterThan(0.95);
    const server = spawn(process.execPath, ['examples/serve-model.mjs', model, '0'], { cwd: root });
    onTestFinished(() => void server.kill());
    const url = String(await once(server.stdout, 'data')).trim();
    const post = async (body) => {
      const response = await fetch(url, { method: 'POST', body });
      return { status: response.status, ...(await response.json()) };
    };
    expect(await post('{ "months": 3, "plan": "basic", "feedback": "too slow" }')).toMatchObject({
      status: 200,
      label: 1,
    });
    expect(await post('{ "months": 40, "plan": "pro", "country": "new" }')).toMatchObject({ status: 200, label: 0 });
    expect(await post('{ "months": "many" }')).toEqual({
      status: 400,
      error: expect.stringContaining('"months" is "many"'),
    });
    expect((await post('{')).status).toBe(400);
  });

  test('k-means', async () => {
    const file = fileWith('vectors.txt', '0 0\n0,2\n\n 10  10\n10 11\n10, 12\n');
    const { centers, sizes, cost } = await resultOf(on, 'examples/k-means.ts', [file, 2, ...few]);
    expect(centers.map((center, at) => [...center, sizes[at]]).sort()).toEqual([
      [0, 1, 2],
      [10, 11, 3],
    ]);
    expect(cost).toBe(4);
  });

  test('topics', async () => {
    const text = plantedDocuments(3, 90)
      .map((words) => `The ${words.join(', of ')}.`)
      .join('\n');
    assertPlanted(await resultOf(on, 'examples/topics.ts', [fileWith('text.txt', text), 3, 5, '--seed', 1, ...few]), 3);
  });

  test('flight-delays learns from the airport, and not from the time that gives the delay away', async () => {
    const { auc } = await resultOf(on, 'examples/flight-delays.ts', [flightsFile(), ...few]);
    // The airport alone orders two thirds of the pairs and ties the rest, for 0.83. The time would order them all.
    expect(auc).toBeGreaterThan(0.75);
    expect(auc).toBeLessThan(0.9);
  });
});

test('logistic-regression learns a linear rule', async () => {
  const lines = libsvmText(600, 8).split('\n');
  const files = [lines.slice(0, 400), lines.slice(400)].map((part) => fileWith('points.libsvm', part.join('\n')));
  const result = await resultOf('local', 'examples/logistic-regression.ts', files);
  expect(Object.keys(result)).toEqual(['logLoss', 'accuracy', 'auc', 'passes']);
  expect(result.auc).toBeGreaterThan(0.95);
});
