import type { Lineage } from '../plan/lineage.ts';
import type { StageBuilder } from '../plan/stage-builder.ts';
import { blobSize } from '../storage/scratch.ts';
import { cachedBlobs, cacheOf, drop } from './datasets.ts';
import type { Session } from './session.ts';
import type { RanStage } from './stage-runner.ts';

/** Records the cached partitions that a stage's tasks stored. */
export function noteCaches(session: Session, { nodes, members }: StageBuilder, finished: RanStage): void {
  for (const [place, blobs] of [...cachedBlobs(finished.outputs)].sort(([a], [b]) => a - b)) {
    const { operator } = nodes[place];
    const node = members.find(({ id }) => operator.kind === 'cache' && id === operator.rdd);
    if (!node?.cache) continue;
    const dataset = cacheOf(finished, place, blobs);
    if (!finished.hasData && dataset.recipe) drop(session, dataset);
    node.cache.filled.push(dataset);
    node.cache.storedCount += blobs.size;
    reportCache(session, node);
  }
}

export function unpersist(session: Session, node: Lineage): void {
  const filled = node.cache?.filled ?? [];
  node.cache = undefined;
  for (const dataset of filled) drop(session, dataset);
  if (filled.length > 0) reportCache(session, node);
}

function reportCache(session: Session, node: Lineage): void {
  const blobs = node.cache?.filled.flatMap((dataset) => [...dataset.blobs.values()]) ?? [];
  session.journal.emit({
    kind: 'cache',
    rdd: node.id,
    name: node.name,
    site: node.site,
    partitions: node.layout?.partitions ?? 0,
    storedPartitions: node.cache?.storedCount ?? 0,
    bytes: blobs.reduce((sum: number, blob) => sum + blobSize(blob), 0),
  });
}
