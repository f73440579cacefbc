import { readFileSync, writeFileSync } from 'node:fs';
import loadWabt from 'wabt';
import { installedPath } from '../lib/base/installation.ts';

/** Assembles the WebAssembly kernels into a module that any bundler or test runner can load. With --check it only compares. */

const source = installedPath('lib', 'ml', 'simd', 'kernels.wat');
const target = installedPath('lib', 'ml', 'simd', 'kernels-wasm.ts');

const module = (await loadWabt()).parseWat(source, readFileSync(source, 'utf8'));
module.validate();
const base64 = Buffer.from(module.toBinary({}).buffer).toString('base64');
const text = [
  '// Made from kernels.wat by `npx tsx scripts/assemble.ts`.',
  'export const KERNELS_WASM: readonly string[] = [',
  ...Array.from(base64.matchAll(/.{1,112}/g), ([line]) => `  '${line}',`),
  '];\n',
].join('\n');

if (!process.argv.includes('--check')) writeFileSync(target, text);
else if (readFileSync(target, 'utf8') !== text) throw new Error(`${target} is stale; run npx tsx scripts/assemble.ts`);
