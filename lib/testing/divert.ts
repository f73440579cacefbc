/**
 * A task that calls the job's own function finds the driver's accumulators, broadcasts and models in its variables.
 * This makes these members of such an object those of `counterpart()`, whenever that gives something.
 */
export function divert(object: object, names: readonly string[], counterpart: () => object | undefined): void {
  for (const name of names.filter((each) => each in object)) {
    let own: unknown = Reflect.get(object, name);
    Object.defineProperty(object, name, {
      get(): unknown {
        const other = counterpart();
        if (!other) return own;
        const member: unknown = Reflect.get(other, name);
        return name === 'value' ? member : (member as () => unknown).bind(other);
      },
      set(value: unknown): void {
        own = value;
      },
    });
  }
}
