import { digestOf, withMeaning } from '../base/digest.ts';
import type { Call } from '../closures/closure.ts';
import { plainCodec } from '../codec/codec.ts';
import { type Evidence, inferredTypes } from '../formats/csv/inference.ts';
import type { ReadOptions } from '../formats/format.ts';
import { planSplits } from '../formats/splits.ts';
import type { Layout, Lineage, PlannedFiles } from '../plan/lineage.ts';
import type { Operator } from '../plan/stage.ts';
import type { Session } from './session.ts';
import type { StageSource } from './stage-source.ts';

/** Lists a reader's files, and gives its layout. */
export async function planFiles(session: Session, node: Lineage): Promise<Layout> {
  if (node.definition.kind !== 'files') throw new TypeError('not a file reader');
  const { definition } = node;
  const { journal, scratch, settings } = session;
  node.files = await journal.step(`${node.name} of ${definition.paths.join(', ')}`, async () => {
    const { cwd, splitBytes, maxSplitBytes } = settings;
    const { tasks, format, tableColumns } = await planSplits(scratch.storage, {
      ...definition,
      cwd,
      splitBytes,
      maxSplitBytes,
    });
    const splits = await scratch.putTable(
      'splits',
      tasks.map((each) => plainCodec.encode(each)),
    );
    const bytes = tasks.flat().reduce((sum, { start, end }) => sum + end - start, 0);
    return { count: tasks.length, bytes, digest: digestOf(tasks), splits, format, tableColumns };
  });
  return { partitions: node.files.count, bytes: node.files.bytes };
}

/** The operator of a reader whose files are planned. `inferTypes` first takes a stage that looks at every cell. */
export async function prepareFiles(
  scheduler: StageSource,
  call: Call,
  node: Lineage,
  given: ReadOptions,
): Promise<Operator> {
  const { splits, digest, format, tableColumns } = node.files as PlannedFiles;
  const operatorWith = (more: Partial<ReadOptions>): Operator => {
    const options = { ...given, format, tableColumns, ...more };
    return withMeaning({ kind: 'files', options, splits }, ['files', options, digest]);
  };
  if (!given.inferTypes || format !== 'csv') return operatorWith({});
  const { scratch, codec } = scheduler.session;
  const survey: Lineage = { ...node, cache: undefined, prepared: operatorWith({ isSurvey: true, query: undefined }) };
  const outputs = await scheduler.run(call, survey, { kind: 'collect' }, { isSilent: true });
  const results = await scratch.getAll(outputs.map(({ result }) => result));
  const found = results.flatMap((bytes) => [...codec.decodeFrames(bytes)].flat(2)) as Evidence[];
  return operatorWith({ inferred: inferredTypes(found, given) });
}
