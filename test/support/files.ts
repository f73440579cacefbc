import { existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

export const root = resolve(import.meta.dirname, '../..');

/** A new folder with these files in it. It is removed when the test file ends. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(process.env.KINDLING_TEST_FOLDER, 'files-'));
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), contents);
  }
  return folder;
}

export function fileWith(name, contents) {
  return join(folderWith({ [name]: contents }), name);
}

/** A job whose function has this body, which starts on line 2. */
export function jobWith(body, imports = '') {
  return fileWith('job.ts', `${imports}export default async function (ctx) {\n${body}\n}\n`);
}

/** A public data set that the project does not ship. The test is skipped where it is absent. */
export function publicData(context, name) {
  const path = join(process.env.KINDLING_DATA ?? join(root, '../shared/data'), name);
  context.skip(
    !existsSync(path),
    'needs public data; set KINDLING_DATA to a folder of it, as docs/contributing.md says',
  );
  return path;
}
