import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { linkPackages } from '../../scripts/npm-packages.ts';
import { folderWith, root } from './files.ts';

/** A copy of an example that has packages of its own, with those installed. */
export function exampleFolder(name, files = {}) {
  const example = join(root, 'examples', name);
  const folder = folderWith({ 'job.ts': readFileSync(join(example, 'job.ts')), ...files });
  linkPackages(example, folder);
  return folder;
}
