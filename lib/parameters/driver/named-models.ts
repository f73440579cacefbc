import { show } from '../../base/errors.ts';
import { DriverModel } from './driver-model.ts';
import type { DriverParameters } from './driver-parameters.ts';

interface Named {
  readonly model: DriverModel;
  /** False for one that this run made. */
  readonly isOpened: boolean;
}

const files = (): Promise<typeof import('../files/model-file.ts')> => import('../files/model-file.ts');

/** A run's versions of named models. Only the driver writes to the shelf, and only when the job has succeeded. */
export class NamedModels {
  private readonly models = new Map<string, Named>();

  constructor(private readonly parameters: DriverParameters) {}

  /** The model takes the name from any other. */
  add(name: string, model: DriverModel): void {
    this.parameters.session.enqueue(() => {
      model.state.isChanged = true;
      this.models.set(name, { model, isOpened: false });
    });
  }

  open(name: string): Promise<DriverModel> {
    const { session, versions } = this.parameters;
    return session.action('open', async () => {
      const own = this.models.get(name);
      if (own && !own.model.state.isDestroyed) return own.model;
      const found = own?.isOpened
        ? undefined
        : await session.journal.step(`opening the model ${show(name)}`, async () =>
            (await files()).copyFromShelf(session.scratch, session.ports.shelf.folder, name),
          );
      if (!found) {
        throw new Error(
          `there is no model named ${show(name)}; ctx.ps.list() names those that exist, and a model gets its name only when its run succeeds`,
        );
      }
      const model = new DriverModel(this.parameters, found.shape);
      await versions.adopt(model.state, found.segments);
      model.state.isChanged = false;
      this.models.set(name, { model, isOpened: true });
      return model;
    });
  }

  list(): Promise<string[]> {
    const { session } = this.parameters;
    return session.action('list', async () => {
      const names = new Set(
        await session.journal.step('listing the named models', async () =>
          (await files()).namesOnShelf(session.scratch.storage, session.ports.shelf.folder),
        ),
      );
      for (const [name, { model, isOpened }] of this.models) {
        if (!model.state.isDestroyed) names.add(name);
        else if (isOpened) names.delete(name);
      }
      return [...names].sort();
    });
  }

  /** Runs before the journal is checked for steps that are left over, since a driver may have died just after it. */
  keepAll(): Promise<void> {
    const { session, versions } = this.parameters;
    const { journal, ports } = session;
    return session.action('keeping named models', async (call) => {
      for (const { model } of this.models.values()) await this.parameters.settle(call, model.state);
      const changed = [...this.models].filter(([, { model }]) => model.state.isChanged);
      if (changed.length === 0) return;
      if (!journal.isReplaying) await journal.commit();
      await journal.step('the end of the job', async () => {
        const { removeFromShelf, writeToShelf } = await files();
        if (!(await ports.shelf.isRunning())) throw new Error('the run was stopped before its models took their names');
        for (const [name, { model, isOpened }] of changed) {
          if (!model.state.isDestroyed)
            await writeToShelf(versions.reader, ports.shelf.folder, name, model.state.operand());
          else if (isOpened) await removeFromShelf(session.scratch.storage, ports.shelf.folder, name);
        }
      });
    });
  }
}
