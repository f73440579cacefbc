import { show } from '../../base/errors.ts';
import { DriverModel } from './driver-model.ts';
import type { DriverParameters } from './driver-parameters.ts';

interface Named {
  readonly model: DriverModel;
  /** False for one that this run made. */
  readonly isOpened: boolean;
}

const files = (): Promise<typeof import('../files/model-file.ts')> => import('../files/model-file.ts');

/** A run's versions of named models. Only the driver writes to the registry, and only when the job has succeeded. */
export class NamedModels {
  private readonly models = new Map<string, Named>();

  constructor(private readonly parameters: DriverParameters) {}

  /** The model takes the name from any other. */
  add(name: string, model: DriverModel): void {
    this.parameters.host.enqueue(() => {
      model.state.isChanged = true;
      this.models.set(name, { model, isOpened: false });
    });
  }

  open(name: string): Promise<DriverModel> {
    const { host, versions } = this.parameters;
    return host.action('open', async () => {
      const own = this.models.get(name);
      if (own && !own.model.state.isDestroyed) return own.model;
      if (host.journal.wasMarked('named models saved'))
        await host.journal.halt(
          `the run cannot start over: it may have replaced the model ${show(name)}; start a new run`,
        );
      const found = own?.isOpened
        ? undefined
        : await host.journal.step(`opening the model ${show(name)}`, async () =>
            (await files()).copyNamedModel(host.scratch, host.registry.folder, name),
          );
      if (!found) {
        throw new Error(
          `there is no model named ${show(name)}; ctx.ps.list() names those that exist, and a model gets its name only when its run succeeds`,
        );
      }
      const model = new DriverModel(this.parameters, found.shape);
      await versions.adopt(model.state, found.version);
      model.state.isChanged = false;
      this.models.set(name, { model, isOpened: true });
      return model;
    });
  }

  list(): Promise<string[]> {
    const { host } = this.parameters;
    return host.action('list', async () => {
      const names = new Set(
        await host.journal.step('listing the named models', async () =>
          (await files()).listNamedModels(host.scratch.storage, host.registry.folder),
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
    const { host, versions } = this.parameters;
    const { journal } = host;
    return host.action('keeping named models', async (call) => {
      for (const { model } of this.models.values()) await this.parameters.settle(call, model.state);
      const changed = [...this.models].filter(([, { model }]) => model.state.isChanged);
      if (changed.length === 0) return;
      await journal.mark('named models saved');
      await journal.effect('the end of the job', async () => {
        const { removeNamedModel, writeNamedModel } = await files();
        if (!(await host.registry.isRunning()))
          throw new Error('the run was stopped before its models took their names');
        for (const [name, { model, isOpened }] of changed) {
          if (!model.state.isDestroyed) await writeNamedModel(versions.reader, host.registry.folder, name, model.state);
          else if (isOpened) await removeNamedModel(host.scratch.storage, host.registry.folder, name);
        }
      });
    });
  }
}
