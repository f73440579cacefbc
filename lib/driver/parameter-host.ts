import { digestOf, withMeaning } from '../base/digest.ts';
import type { Call } from '../closures/closure.ts';
import type { ParameterHost, ShardStage } from '../parameters/driver/host.ts';
import type { Definition, Lineage } from '../plan/lineage.ts';
import { StageBuilder } from '../plan/stage-builder.ts';
import { storeValues } from './preparation.ts';
import type { Session } from './session.ts';
import type { StageRunner } from './stage-runner.ts';

/** The driver, as the parameter store sees it. */
export function parameterHost(session: Session, stages: StageRunner, fail: (error: unknown) => void): ParameterHost {
  const { settings, scratch, codec, journal, reuse, ports } = session;
  return {
    settings,
    scratch,
    codec,
    journal,
    table: ports.table,
    registry: ports.registry,
    fail,
    nextId: () => session.nextHandleId(),
    nextSeed: () => session.nextSeed(),
    capture: (value, role) => session.capture(value, role),
    share: session.script.live && ((access) => session.script.live?.share(access)),
    enqueue: (operation) => session.enqueue(operation),
    action: (name, operation) => session.action(name, operation),
    lastOperation: () => session.lastOperation,
    reusableStep: (signature, meaning, perform) => reuse.step(signature, meaning, true, perform),
    runShards: (call, stage) => runShards(session, stages, call, stage),
    discard: (keys) => session.discard(keys),
  };
}

async function runShards<R>(session: Session, stages: StageRunner, call: Call, stage: ShardStage): Promise<R[]> {
  const { inputs, isReusable } = stage;
  if (inputs.length === 0) return [];
  const { codec, scratch } = session;
  const layout = { partitions: inputs.length };
  const node = (id: number, name: string, definition: Definition, ...parents: Lineage[]): Lineage => ({
    id,
    name,
    definition,
    parents,
    layout,
    site: call.site,
  });
  const slices = inputs.map((input) => codec.encodeFrame([input]));
  const source = node(0, 'model shards', { kind: 'values', slices });
  source.prepared = withMeaning(await storeValues(session, source.name, slices), source.name);
  const f = { ...stage.f, digest: digestOf(stage.meaning) };
  const builder = new StageBuilder(
    node(1, call.name, { kind: 'partitions', f, isIndexed: false, keepsKeys: false }, source),
  );
  const partitions = inputs.map((_, partition) => partition);
  const ordinal = stage.hasUserCode ? stages.nextOrdinal() : -1;
  const spec = { call, builder, partitions, ordinal, reusableOrigins: isReusable ? undefined : [], isSilent: false };
  const { outputs } = await stages.run({ ...spec, action: { kind: 'collect' } });
  const results = await scratch.getAll(outputs.map((output) => output.result));
  return results.map((bytes) => [...codec.decodeFrames(bytes)][0][0][0] as R);
}
