import { type Runtime, Session } from 'node:inspector';
import { type FreeVariables, freeVariablesOf } from '../closures/compile/free-variables.ts';

/** Reads the variables of a function that was not converted. Only V8's inspector can, and it needs no port for that. */

export interface FunctionScope {
  /** The same for all functions of one file. */
  readonly script: string;
  readonly source: FunctionSource;
  /** Those that it uses, but for globals. */
  readonly variables: ReadonlyMap<string, unknown>;
}

export interface FunctionSource extends FreeVariables {
  /** Evaluates to the function. */
  readonly expression: string;
}

interface Scope {
  readonly description: string;
  readonly object: Record<string, unknown>;
}

/** Values pass to and from the inspector through this object. */
const exchange: { value?: unknown } = {};
const objectGroup = 'kindling';
const sources = new Map<string, FunctionSource | undefined>();
let link: { readonly session: Session; readonly exchangeId: string | undefined } | undefined;

/** Nothing for a class, or for a function that is built in, bound, or uses a private member. */
export function scopeOf(f: object): FunctionScope | undefined {
  const source = sourceOf(Function.prototype.toString.call(f));
  if (!source) return undefined;
  link ??= connect();
  const { session, exchangeId } = link;
  const call = (objectId: string | undefined, body: string, argumentId?: string): string | undefined =>
    post<Runtime.CallFunctionOnReturnType>(session, 'Runtime.callFunctionOn', {
      objectId,
      objectGroup,
      functionDeclaration: `function (argument) { ${body} }`,
      arguments: argumentId ? [{ objectId: argumentId }] : [],
    }).result.objectId;
  try {
    exchange.value = f;
    const request = { objectId: call(exchangeId, 'return this.value'), ownProperties: true };
    const { internalProperties } = post<Runtime.GetPropertiesReturnType>(session, 'Runtime.getProperties', request);
    const internal = (name: string): Runtime.RemoteObject | undefined =>
      internalProperties?.find((property) => property.name === name)?.value;
    call(exchangeId, 'this.value = argument', internal('[[Scopes]]')?.objectId);
    const scopes = Array.from((exchange.value ?? []) as Scope[]).filter(({ description }) => description !== 'Global');
    const variables = new Map<string, unknown>();
    for (const name of source.names) {
      const scope = scopes.find(({ object }) => name in object);
      if (scope) variables.set(name, scope.object[name]);
    }
    return { script: internal('[[FunctionLocation]]')?.value.scriptId, source, variables };
  } finally {
    exchange.value = undefined;
    post(session, 'Runtime.releaseObjectGroup', { objectGroup });
  }
}

function sourceOf(text: string): FunctionSource | undefined {
  if (!sources.has(text))
    sources.set(text, /^class\b/.test(text) ? undefined : (parsed(text) ?? parsed(`Object.values({ ${text} })[0]`)));
  return sources.get(text);
}

function parsed(expression: string): FunctionSource | undefined {
  try {
    return { expression, ...freeVariablesOf(expression) };
  } catch {
    return undefined;
  }
}

function connect(): NonNullable<typeof link> {
  const session = new Session();
  session.connect();
  // A test runner may give this module globals of its own, but not its own `process`.
  const key = Symbol.for('kindling.exchange');
  Reflect.set(process, key, exchange);
  const expression = `process[Symbol.for('${key.description}')]`;
  const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', { expression });
  Reflect.deleteProperty(process, key);
  return { session, exchangeId: result.objectId };
}

/** A session with its own thread answers before `post` returns. */
function post<T>(session: Session, method: string, parameters: object): T {
  let reply: { readonly error: Error | null; readonly result: unknown } | undefined;
  session.post(method, parameters, (error, result) => {
    reply = { error, result };
  });
  if (!reply || reply.error)
    throw new Error("withContext could not read a function's variables; run the test on Node", { cause: reply?.error });
  return reply.result as T;
}
