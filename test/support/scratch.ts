import { inject } from 'vitest';
import { DiskStorage } from '../../lib/storage/disk.ts';

/** A run's scratch objects whose names match, with a way to change them. */
export async function scratchOf(on, runId, pattern = /./) {
  let [storage, folder] = [new DiskStorage(), `${process.env.KINDLING_HOME}/runs/${runId}/scratch`];
  if (on !== 'local' && inject('endpoint')) {
    const { stack, services } = await (await import('./aws.ts')).deployed();
    [storage, folder] = [services.s3, `s3://${stack.bucket}/scratch/${runId}`];
  }
  const files = (await storage.list(folder)).filter(({ path }) => pattern.test(path.slice(folder.length)));
  const change = async ({ path }, how) => storage.write(path, how(new Uint8Array(await storage.read(path))));
  return { files, change, storage };
}
