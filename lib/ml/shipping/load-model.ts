import { readFile } from 'node:fs/promises';
import type { Context } from 'kindling';
import { describe } from '../options.ts';
import { predictorFrom } from './kinds.ts';
import { FileFault } from './model-file.ts';
import type { Predictor } from './predictor.ts';

async function readInJob(path: string, ctx: Context): Promise<Uint8Array> {
  if (typeof ctx?.binaryFiles !== 'function') {
    throw new TypeError(`loadModel takes the job's context after the path, not ${describe(ctx)}`);
  }
  const files = await ctx.binaryFiles(path, 1).values().take(2);
  if (files.length === 1) return files[0];
  throw new Error(`loadModel: ${path} is not one file; give the path that model.save was given`);
}

async function readAlone(path: string | URL): Promise<Uint8Array> {
  if (/^s3[an]?:\/\//i.test(String(path))) {
    throw new Error(`loadModel: only a job can read ${path}; pass its ctx, or download the file and pass its bytes`);
  }
  try {
    return await readFile(path);
  } catch (cause) {
    const { message } = cause as Error;
    throw new Error(`loadModel cannot read ${path} (${message}); check the path, and in a job pass ctx too`, { cause });
  }
}

// biome-ignore lint/suspicious/noExplicitAny: as for `JSON.parse`, only the file knows; name the type to have it checked
type AnyPredictor = Predictor<any, any> & Record<string, any>;

/** Reads a file that `model.save` wrote, or its bytes. In a job, pass `ctx`: it then finds the file as a reader does. */
export async function loadModel<P extends { readonly kind: string } = AnyPredictor>(
  source: string | URL | Uint8Array,
  ctx?: Context,
): Promise<P> {
  const isBytes = source instanceof Uint8Array;
  if (!isBytes && typeof source !== 'string' && !(source instanceof URL)) {
    throw new TypeError(`loadModel takes a path or a file's bytes, not ${describe(source)}`);
  }
  const bytes = isBytes ? source : await (ctx === undefined ? readAlone(source) : readInJob(String(source), ctx));
  try {
    return predictorFrom(bytes) as { readonly kind: string } as P;
  } catch (cause) {
    const fault =
      cause instanceof FileFault
        ? cause.message
        : `was not written by model.save: ${(cause as Error).message}; save the model again`;
    throw new Error(`loadModel: ${isBytes ? 'the file' : source} ${fault}`, { cause });
  }
}
