const MAX_BUILDERS = 200;
const builders = new Map<string, unknown>();

/**
 * Compiles a function that makes an object with these properties. V8 gives a literal one compact shape, and builds
 * it several times faster than it adds properties by name. `cell` gives the expression for a property.
 */
export function rowBuilder<F>(names: readonly string[], parameters: string, cell: (at: number) => string): F {
  // Only as a computed name is `__proto__` an ordinary property.
  const key = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
  const body = `return { ${names.map((name, at) => `${key(name)}: ${cell(at)}`)} };`;
  if (builders.size >= MAX_BUILDERS) builders.clear();
  const source = `${parameters} ${body}`;
  if (!builders.has(source)) builders.set(source, new Function(parameters, body));
  return builders.get(source) as F;
}
