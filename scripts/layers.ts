import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

/** The folders of `lib`, from the top down. A file may import only from its own folder and from those after it. */
const LAYERS: readonly string[] = [
  'cli',
  'ui',
  'testing',
  '.',
  'backends',
  'shell',
  'worker',
  'api',
  'driver',
  'plan',
  'parameters',
  'formats',
  'shuffle',
  'runs',
  'closures',
  'storage',
  'codec',
  'keys',
  'base',
];

/** It is bundled with each job like the job's own code, so it reaches the engine only as "kindling". */
const LIBRARY = 'ml';
const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?'(\.[^']*)'/g;

function layerOf(file: string): string {
  return LAYERS.find((layer) => file.startsWith(`${layer}/`)) ?? (file.includes('/') ? file.split('/')[0] : '.');
}

/** What is wrong with the imports of a file, whose path is from `lib`. Types and `import()` count too. */
export function layerFaults(file: string, source: string): string[] {
  const own = layerOf(file);
  if (own !== LIBRARY && !LAYERS.includes(own)) return [`lib/${file} is in no layer; add its folder to LAYERS`];
  return Array.from(source.matchAll(RELATIVE_IMPORT)).flatMap(([, specifier]) => {
    const other = layerOf(posix.join(posix.dirname(file), specifier));
    const isAllowed = own === other || (own !== LIBRARY && LAYERS.indexOf(other) > LAYERS.indexOf(own));
    return isAllowed ? [] : `lib/${file} imports ${specifier}, but "${other}" is not below "${own}"`;
  });
}

export function layerFaultsIn(lib: string): string[] {
  return readdirSync(lib, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => layerFaults(file.replaceAll('\\', '/'), readFileSync(`${lib}/${file}`, 'utf8')));
}
