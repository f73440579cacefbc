import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

/** These keep it off the network. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

export const NO_CHROMIUM = 'needs Chromium; install it (apt-get install chromium), or name it in KINDLING_CHROMIUM';

/** Resolves to nothing where there is no Chromium, except in CI, where that is an error. */
export async function launchChromium() {
  const onPath = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const executablePath = process.env.KINDLING_CHROMIUM || onPath.find((path) => existsSync(path));
  if (executablePath) return chromium.launch({ executablePath, args: FLAGS });
  if (process.env.CI) throw new Error(`the test of the web page ${NO_CHROMIUM}`);
}
