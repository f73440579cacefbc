type Reading = (read: () => number) => number;

/** Stand-ins for `Date` and `performance` whose every reading goes through `record`. */
export function recordedClock(originMs: number, record: Reading): Record<string, unknown> {
  const now = (): number => record(Date.now);
  const elapsed = (): number => record(() => performance.timeOrigin + performance.now()) - originMs;
  return {
    Date: new Proxy(Date, {
      construct: (type, args, newTarget) => Reflect.construct(type, args.length > 0 ? args : [now()], newTarget),
      apply: () => new Date(now()).toString(),
      get: (type, name) => (name === 'now' ? now : Reflect.get(type, name)),
    }),
    performance: new Proxy(performance, {
      get(real: typeof performance, name: string | symbol): unknown {
        if (name === 'now') return elapsed;
        if (name === 'timeOrigin') return originMs;
        const member: unknown = Reflect.get(real, name);
        return typeof member === 'function' ? member.bind(real) : member;
      },
    }),
  };
}
