import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openBackend } from '../../lib/backends/open.ts';
import { serveUi, type UiServer } from '../../lib/ui/server.ts';
import { stageEvents, taskEvent } from '../support/events.ts';
import { folderWith, jobWith, root } from '../support/files.ts';
import { backends, run, startCli } from '../support/run.ts';
import { launchChromium, NO_CHROMIUM } from './browser.ts';

const MARKUP = '<img src=x onerror=alert(1)><b>';
const PATIENCE_MS = 120_000;

const browser = await launchChromium();
afterAll(() => browser?.close());
beforeEach(({ skip }) => skip(!browser, NO_CHROMIUM));

/** A page that fails the test if it throws, or asks anyone but its server for anything. */
async function open(url, options) {
  const page = await browser.newPage(options);
  const problems = [];
  page.setDefaultTimeout(PATIENCE_MS);
  page.on('pageerror', (error) => problems.push(error.stack));
  page.on('console', (message) => /Content Security/.test(message.text()) && problems.push(message.text()));
  page.on(
    'request',
    (request) => new URL(request.url()).origin === new URL(url).origin || problems.push(request.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}

async function rows(page, selector) {
  const found = page.locator(`${selector} tbody tr`);
  await found.first().waitFor();
  return found.evaluateAll((all) => all.map((row) => Array.from(row.cells, (cell) => cell.textContent)));
}

function shows(page, selector, pattern) {
  return vi.waitFor(async () => expect(await page.textContent(selector)).toMatch(pattern), PATIENCE_MS);
}

/** Waits until a chart has pixels of this colour of the theme. */
function paints(page, selector, name) {
  return page.waitForFunction(
    ([selector, name]) => {
      const canvas = document.querySelector(`${selector} canvas`);
      const wanted = getComputedStyle(canvas).getPropertyValue(`--${name}`).slice(1).match(/../g);
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      return data.some((_, at) => at % 4 === 0 && wanted.every((hex, part) => data[at + part] === Number(`0x${hex}`)));
    },
    [selector, name],
  );
}

describe.each(backends)('run-job ui on %s', (on) => {
  let ui: ReturnType<typeof startCli>;
  let url: string;
  beforeAll(async () => {
    if (!browser) return;
    ui = startCli(['ui', '--port', 0, '--on', on]);
    url = await vi.waitUntil(
      () => /http:\/\/127\.0\.0\.1:\d+/.exec(ui.output.stdout + ui.output.stderr)?.[0],
      PATIENCE_MS,
    );
  });
  afterAll(() => ui?.child.kill());

  test("it shows all of a finished run, and the user's text as text", async () => {
    const { runId } = await run(on, join(root, 'test/ui/eventful.job.ts'), [MARKUP, '--attempts', 2]);
    const page = await open(url);
    expect((await rows(page, '#runs')).find((row) => row[2] === runId).slice(0, 2)).toEqual([
      `eventful.job.ts${MARKUP}`,
      'failed',
    ]);
    await page.click(`a[href$="${runId}"]`);

    const stages = await rows(page, '#stages');
    expect(stages.map((row) => row.slice(0, 4))).toEqual([
      ['0', 'count', 'eventful.job.ts:8', '2'],
      ['1…3', 'foreachPartition×3', 'eventful.job.ts:11', '6'],
      ['4', 'partitionBy', 'eventful.job.ts:17', '2'],
      ['5', 'foreachPartition', 'eventful.job.ts:18', '4'],
      ['6', 'foreach', 'eventful.job.ts:23', '0 of 1'],
    ]);
    expect(stages[0][7], 'records read into the cache').toBe('400');
    expect(stages[1].slice(-2), 'cells pulled and pushed').toEqual(['60', expect.stringMatching(/^6/)]);
    expect(stages[2].slice(7, 11), 'records and bytes').toEqual([
      '400',
      '400',
      expect.any(String),
      expect.stringMatching(/\d k?B/),
    ]);
    expect(stages[3].slice(5, 7), 'retries and skew').toEqual(['1', '4.0×']);
    expect([await page.locator('#graph .node').count(), await page.locator('#graph path').count()]).toEqual([5, 3]);
    expect(await rows(page, '#caches')).toEqual([[MARKUP, 'eventful.job.ts:7', '2 of 2', expect.stringMatching(/B$/)]]);
    expect(await page.textContent('#failure p')).toContain(MARKUP);
    expect(await page.textContent('#failure pre')).toMatch(/eventful\.job\.ts:24:\d+/);
    expect((await rows(page, '#cost')).map((row) => `${row[0]} ${/^\$0\.\d+$/.test(row[3])}`)).toEqual(
      ['Lambda', 'Step Functions', 'S3', 'DynamoDB', 'Total'].map((service) => `${service} true`),
    );
    expect(/an estimate/.test(await page.textContent('#cost header'))).toBe(on === 'local');

    expect(await page.textContent('.curve .caption')).toBe(`${MARKUP}0.125 at 3`);
    await paints(page, '.curve', 'accent');
    await page.getByLabel('Log scale').check();
    await paints(page, '.curve', 'accent');

    await page.locator('#graph .node').nth(1).click();
    await page.getByLabel('Pass').fill('2');
    await shows(page, '#tasks header', /pass 2 of 3, stage 2/);
    await page.locator('#stages tbody tr').nth(3).click();
    await shows(page, '.legend', /retry1failed1/);
    expect(await rows(page, '.spread')).toContainEqual(['Records in', '1', '1', '1', '1', '397']);
    expect(await page.textContent('.listed pre')).toMatch(/flaky.*eventful\.job\.ts:21/s);

    expect(await page.textContent('#logs .line')).toContain(`driver${MARKUP}`);
    await page.getByLabel('Filter the logs').fill('FROM 3');
    expect(await page.locator('#logs .line').allTextContents()).toEqual([
      expect.stringMatching(/stage 5, partition 3hello from 3$/),
    ]);
    expect(await page.locator('main img, main b').count()).toBe(0);
  });

  test('it follows a run as it goes on', async () => {
    const gate = join(folderWith(), 'gate');
    const job = jobWith(
      `ctx.metric('loss', 2);
      await ctx.range(0, 1, 1, 1).foreach(async () => {
        while (!existsSync(${JSON.stringify(gate)})) await new Promise((resolve) => setTimeout(resolve, 50));
      });
      ctx.metric('loss', 1);`,
      "import { existsSync } from 'node:fs';",
    );
    const { output, ended } = startCli([job, '--on', on]);
    onTestFinished(() => writeFileSync(gate, ''));
    const runId = await vi.waitUntil(() => /\d{8}-\d{9}-\w{6}/.exec(output.stderr)?.[0], PATIENCE_MS);
    const page = await open(`${url}/#/runs/${runId}`);
    await shows(page, 'main', /running.*2 at 1.*0 of 1/);
    writeFileSync(gate, '');
    await shows(page, 'main', /succeeded.*1 at 2/);
    expect((await ended).status).toBe(0);
  });

  test('it says when there is no such run', async () => {
    await shows(await open(`${url}/#/runs/20200101-000000000-abcdef`), '#problem', /there is no run 20200101/);
  });
});

describe('with a recorded run of 10,000 tasks on 1,000 workers, and a loop of 500 passes', () => {
  let server: UiServer;
  let url: string;
  beforeAll(async () => {
    if (!browser) return;
    const { runId } = await run('local', jobWith(''));
    const record = { ...(await (await openBackend({})).record(runId)), startedAtMs: 0, endedAtMs: 30_000 };
    const wide = Array.from({ length: 10_000 }, (_, at) => {
      const stats = { worker: `w${at % 1000}`, startedAtMs: 1000 * Math.floor(at / 1000), isColdStart: at < 1000 };
      return taskEvent(0, at, { stats: { ...stats, durationMs: at === 9500 ? 20_000 : 800 } });
    });
    const loop = Array.from({ length: 500 }, (_, at) => stageEvents(at + 1, { name: 'sum' })).flat();
    const logs = Array.from({ length: 10_000 }, (_, at) => ({
      kind: 'log',
      stream: 'stdout',
      text: `line ${at}`,
      atMs: 0,
    }));
    const all = [stageEvents(0, { tasks: 10_000 })[0], ...wide, ...loop, ...logs];
    const events = async (_runId, cursor) => {
      const end = Math.min(all.length, cursor + 3000);
      return { events: all.slice(cursor, end), cursor: end, hasMore: end < all.length };
    };
    server = await serveUi({ record: async () => record, events }, { port: 0 });
    url = `${server.url}/#/runs/${runId}`;
  });
  afterAll(() => server?.close());

  test('the page stays small, and finds the one straggler', async () => {
    const page = await open(url);
    await shows(page, '#logs', /line 9999/);
    expect((await rows(page, '#stages')).map((row) => row[1])).toEqual(['count', 'sum×500']);
    expect(await page.locator('main *').count()).toBeLessThan(3000);
    await shows(page, '.legend', /task11,999straggler1retry0failed0cold start1,000/);
    expect((await rows(page, '.listed')).map((row) => row.slice(0, 3))).toEqual([['straggler', '0', '9500']]);
    const lanes = page.locator('.timeline .u-over');
    const { width, height } = await lanes.boundingBox();
    await lanes.hover({ position: { x: width * 0.8, y: height * 0.5 } });
    await shows(page, '.tip', /partition 9500, attempt 020\.0 s, straggler/);
  });

  test('the page and its charts follow the light and dark themes', async () => {
    const page = await open(url, { colorScheme: 'light' });
    const brightness = async () =>
      Number(/\d+/.exec(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)));
    await shows(page, '#logs', /line 9999/);
    for (const [colorScheme, isBright] of [
      ['light', true],
      ['dark', false],
    ]) {
      await page.emulateMedia({ colorScheme });
      expect((await brightness()) > 128).toBe(isBright);
      for (const name of ['straggler', 'cold']) await paints(page, '.timeline', name);
    }
  });
});
