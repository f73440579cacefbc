import { basename } from 'node:path';
import { withMeaning } from '../base/digest.ts';
import type { Captured, Closure, Handle } from '../closures/closure.ts';
import type { FieldUse } from '../formats/format.ts';
import type { Dataset, Input } from './dataset.ts';
import { fieldUses } from './demand.ts';
import { type Lineage, layoutOf, parentsFirst } from './lineage.ts';
import { type Action, type Callback, type Combiner, isJoin, type Operator, type PlanNode } from './stage.ts';

export function isFullyCached(node: Lineage): boolean {
  return node.cache !== undefined && node.cache.storedCount === layoutOf(node).partitions;
}

/** The RDDs that one stage computes or reads. It ends at shuffles, and at caches that are complete. */
export function stageMembers(root: Lineage): Lineage[] {
  return parentsFirst(root, (node) => (isFullyCached(node) || layoutOf(node).isShuffle ? [] : node.parents));
}

/** The stored data that the stages still to come for this RDD will read. */
export function datasetsNeededBy(root: Lineage): Set<Dataset> {
  const ahead = parentsFirst(root, (node) => (isFullyCached(node) || node.shuffle ? [] : node.parents));
  return new Set(ahead.flatMap(datasetsOf));
}

function datasetsOf(node: Lineage): Dataset[] {
  return [...(node.cache?.filled ?? []), ...(node.shuffle && !isFullyCached(node) ? [node.shuffle] : [])];
}

/**
 * Turns prepared lineage into the nodes of a stage, and gathers what they read and what their closures hold.
 * Whatever stands for an id or a place in storage gets a meaning, by which the stage's fingerprint goes.
 */
export class StageBuilder {
  readonly nodes: PlanNode[] = [];
  readonly inputs: Input[] = [];
  /** With their places in the order that they were met. */
  readonly handles = new Map<Handle, number>();
  readonly envNames = new Set<string>();
  readonly members: readonly Lineage[];
  private readonly fields: ReadonlyMap<Lineage, FieldUse | undefined>;

  /** Without `action`, every field of the root's records counts as read. */
  constructor(root: Lineage, action?: Action<Captured>) {
    this.members = stageMembers(root);
    this.fields = fieldUses(this.members, action);
    const places = new Map<Lineage, number>();
    for (const node of this.members) {
      const { partitions, isShuffle } = layoutOf(node);
      const add = (operator: Operator, parents: readonly number[]): number[] => [
        this.nodes.push({ operator, parents, partitions }) - 1,
      ];
      let place: number[] = [];
      if (!isFullyCached(node)) {
        const parents = isShuffle ? [] : node.parents.map((parent) => places.get(parent) as number);
        const { kind } = node.definition;
        place =
          kind === 'repeatable' || (kind === 'exchange' && !isShuffle) ? parents : add(this.operator(node), parents);
      }
      if (node.shuffle && !isFullyCached(node)) this.inputs.push({ node: place[0], dataset: node.shuffle });
      if (node.cache) {
        const origins = node.cache.filled.map(({ origin }) => origin);
        place = add(
          withMeaning({ kind: 'cache', rdd: node.id, site: basename(node.site), stored: [] }, ['cache', origins]),
          place,
        );
        for (const dataset of node.cache.filled) this.inputs.push({ node: place[0], dataset });
      }
      places.set(node, place[0]);
    }
  }

  closure({ code, bytes, splitting, handles, digest, envNames }: Captured): Closure {
    for (const handle of handles) if (!this.handles.has(handle)) this.handles.set(handle, this.handles.size);
    for (const name of envNames) this.envNames.add(name);
    return withMeaning({ code, bytes, ...(splitting && { splitting }) }, [
      digest,
      handles.map((handle) => this.handles.get(handle)),
    ]);
  }

  action(action: Action<Captured>): Action {
    switch (action.kind) {
      case 'fold':
        return { ...action, zero: action.zero && this.closure(action.zero), add: this.callback(action.add) };
      case 'foreach':
        return { ...action, f: this.closure(action.f) };
      case 'shuffle': {
        const { partitioning, combiner } = action;
        return {
          ...action,
          partitioning:
            partitioning.kind === 'custom' ? { ...partitioning, f: this.closure(partitioning.f) } : partitioning,
          combiner: combiner && this.combiner(combiner),
        };
      }
      default:
        return action;
    }
  }

  private callback(callback: Callback<Captured>): Callback {
    return 'native' in callback
      ? { ...callback, inner: callback.inner && this.closure(callback.inner) }
      : this.closure(callback);
  }

  private combiner({ create, zero, add, merge }: Combiner<Captured>): Combiner {
    return {
      create: create && this.callback(create),
      zero: zero && this.closure(zero),
      add: this.callback(add),
      merge: this.callback(merge),
    };
  }

  private operator(node: Lineage): Operator {
    const { definition, prepared, parents, layout } = node;
    switch (definition.kind) {
      case 'files': {
        // The fields change no result, so the operator keeps its meaning.
        const fields = this.fields.get(node);
        if (!fields || prepared?.kind !== 'files') return prepared as Operator;
        return { ...prepared, options: { ...prepared.options, ...fields } };
      }
      case 'values':
      case 'stored':
      case 'indexed':
      case 'repeatable':
      case 'exchange':
        return prepared as Operator;
      case 'records': {
        const { operator, f } = definition;
        return { kind: 'records', operator, f: isJoin(f) ? f : this.callback(f) };
      }
      case 'partitions':
        return { kind: 'partitions', f: this.callback(definition.f), isIndexed: definition.isIndexed };
      case 'combine': {
        const [input] = parents;
        const isPartial =
          input.definition.kind === 'exchange' && !!input.definition.combiner && !!layoutOf(input).isShuffle;
        return { kind: 'combine', combiner: this.combiner(definition.combiner), isPartial };
      }
      case 'uniqueIds':
        return { kind: 'records', operator: 'map', f: { native: 'uniqueId', arg: layout?.partitions } };
      case 'union':
        return { kind: 'union', isAligned: layout?.placement !== undefined };
      case 'range':
      case 'broadcastJoin':
      case 'sort':
        return definition;
      default:
        return { kind: definition.kind };
    }
  }
}
