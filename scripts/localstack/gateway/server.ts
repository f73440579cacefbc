import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { messageOf } from '../../../lib/base/errors.ts';
import { type Call, describeCall, runIdIn } from './calls.ts';
import { StrictDynamo } from './dynamo.ts';
import { errorReply, jsonOf, type Message, type Reply, send, withJson } from './http.ts';
import { type Announcement, type InvocationReply, Invocations, type Origin, type Running } from './invocations.ts';
import { Ledger } from './ledger.ts';
import { refuseRequest } from './limits.ts';
import { firstLacking, isAllowed, judge, needsOf, Roles } from './policies.ts';
import type { Logged } from './types.ts';

const STALL_MS = 300;
const THROTTLING: Readonly<Record<string, [status: number, name: string]>> = {
  s3: [503, 'SlowDown'],
  dynamodb: [400, 'ProvisionedThroughputExceededException'],
  lambda: [429, 'TooManyRequestsException'],
};

/**
 * A proxy in front of LocalStack that is as strict as AWS: it refuses what AWS would, holds functions and the state
 * machine to their policies, logs every request, and injects the faults that a test asks for.
 */
export class Gateway {
  private readonly server = createServer({ keepAliveTimeout: 0, requestTimeout: 0 });
  private readonly ledger = new Ledger();
  private readonly invocations = new Invocations(this.ledger);
  private readonly roles: Roles;
  private readonly dynamo: StrictDynamo;

  constructor(
    private readonly upstreamPort: number,
    storePort: number,
  ) {
    this.roles = new Roles(upstreamPort);
    this.dynamo = new StrictDynamo(upstreamPort, storePort);
    this.server.on('request', (request, response) =>
      this.serve(request, response).catch((error: unknown) => response.destroy(new Error(messageOf(error)))),
    );
    this.server.on('upgrade', (_request, socket) => this.serveExecutor(socket as Socket));
  }

  async listen(port: number): Promise<number> {
    await once(this.server.listen(port, '127.0.0.1'), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  /** One connection an invocation, in lines of JSON: announcement, orders, and then how it ended. */
  private serveExecutor(socket: Socket): void {
    let entry: Logged | undefined;
    let reply: InvocationReply | undefined;
    socket.setNoDelay().write('HTTP/1.1 101 Switching Protocols\n');
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', async (line) => {
        if (entry) reply = JSON.parse(line);
        else {
          const announcement: Announcement = JSON.parse(line);
          const origin = this.invocations.origins.get(announcement.event) ?? {
            caller: 'states',
            ...(await this.roles.judgeMachine(announcement.arn, announcement.event)),
          };
          const begun = this.invocations.begin(announcement, origin, () => socket.write('!'));
          entry = begun.entry;
          socket.write(`${JSON.stringify(begun.orders)}\n`);
        }
      });
    socket.on('end', () => socket.destroy()).on('close', () => entry && this.invocations.end(entry, reply));
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = '', url = '', headers } = request;
    const message = { method, url, headers, body: await buffer(request) };
    if (url.startsWith('/_gateway/')) return void response.end(JSON.stringify(this.control(message)));
    const call = describeCall(message);
    const running = this.invocations.of(call.appId);
    if (call.operation === 'Invoke') return deliver(await this.invoke(call, message, running), call, response);
    const { entry, scope } = this.ledger.open({
      caller: running?.function ?? 'cli',
      service: call.service,
      operation: call.operation,
      target: call.target,
      runId: running?.entry.runId ?? runIdIn(call.text),
      scope: call.appId,
      invocation: running?.entry.invocation,
      range: headers.range,
      bytesSent: message.body.length,
    });
    // A deployment may change the policies.
    if (call.operation === 'ExecuteChangeSet') this.roles.forget();
    const rule = scope?.faultFor(entry, call.text);
    entry.fault = rule?.fault;
    if (entry.fault === 'offline') return void response.destroy();
    if (running && scope?.conditions.delayMs) await setTimeout(scope.conditions.delayMs);
    const reply = entry.fault === 'kill-before' ? undefined : await this.answer(call, message, entry, running);
    if (entry.fault === 'stall') await setTimeout(rule?.delayMs ?? STALL_MS, undefined, { ref: false });
    entry.endedAtMs = Date.now();
    if (!reply || entry.fault === 'kill-after') return running?.kill();
    entry.bytesReceived = reply.body.length;
    deliver(reply, entry, response);
  }

  /** The invocation is logged, and meets its faults, when the executor announces it. */
  private async invoke(call: Call, message: Message, running?: Running): Promise<Reply> {
    const permissions = running && judge(await this.roles.policyOf(running.role), needsOf(call, message, running.role));
    const refusal = running && firstLacking(running.role, permissions);
    const tenant = message.headers['x-amz-tenant-id'] as string | undefined;
    const origin: Origin = {
      caller: running?.function ?? 'cli',
      scope: running?.entry.scope,
      permissions,
      refusal,
      tenant,
    };
    if (this.invocations.throttles(origin, call.text))
      return errorReply('lambda', ...THROTTLING.lambda, 'Rate exceeded');
    this.invocations.origins.set(call.text, origin);
    return send(this.upstreamPort, message).finally(() => this.invocations.origins.delete(call.text));
  }

  private async answer(call: Call, message: Message, entry: Logged, running?: Running): Promise<Reply> {
    const { service } = call;
    const denied = (why: string): Reply =>
      service === 's3'
        ? errorReply(service, 403, 'AccessDenied', why)
        : errorReply(service, 400, 'AccessDeniedException', why);
    if (entry.fault === 'deny') return denied('Access Denied');
    if (entry.fault === 'expired')
      return errorReply(
        service,
        400,
        service === 's3' ? 'ExpiredToken' : 'ExpiredTokenException',
        'The token has expired',
      );
    if (entry.fault === 'error') return serviceFault(service);
    if (entry.fault === 'throttle')
      return errorReply(service, ...(THROTTLING[service] ?? [400, 'ThrottlingException']), 'Rate exceeded');
    entry.refusal = refuseRequest(call, message);
    if (entry.refusal) return errorReply(service, 400, 'ValidationException', entry.refusal);
    const statements = running && (await this.roles.policyOf(running.role));
    const [bucket] = call.target.split('/');
    const { guardsAllBuckets, bucketRegions, quota } = this.ledger.scopeNamed(entry.scope)?.conditions ?? {};
    const region = service === 's3' && bucketRegions && (bucketRegions[bucket] ?? 'us-east-1');
    if (region && region !== call.region) return redirection(entry, region);
    // Tests make buckets of their own, which the stack was not deployed with.
    const isGuarded = service !== 's3' || bucket === running?.bucket || guardsAllBuckets;
    if (statements && isGuarded) {
      entry.permissions = judge(statements, needsOf(call, message, running.role));
      entry.refusal = firstLacking(running.role, entry.permissions);
      if (entry.refusal) return denied(entry.refusal);
    }
    const reply = await (service === 'dynamodb'
      ? this.dynamo.forward(message, entry)
      : send(this.upstreamPort, message));
    entry.status = reply.status;
    if (quota !== undefined && call.target.endsWith('account-settings'))
      return withJson(reply, { AccountLimit: { ConcurrentExecutions: quota, UnreservedConcurrentExecutions: quota } });
    // S3 admits that a key is missing only to a caller who may list it.
    const listing = {
      action: 's3:ListBucket',
      resource: `arn:aws:s3:::${bucket}`,
      prefix: call.target.slice(bucket.length + 1),
    };
    const isHidden = reply.status === 404 && /^(Get|Head)Object$/.test(call.operation) && statements && isGuarded;
    return isHidden && !isAllowed(statements, listing) ? denied('Access Denied') : reply;
  }

  private control(message: Message): unknown {
    const { pathname, searchParams } = new URL(message.url, 'http://gateway');
    if (message.method === 'GET') return this.ledger.find(searchParams);
    this.ledger.setConditions(pathname.slice('/_gateway/scopes/'.length), jsonOf(message));
    return null;
  }
}

function serviceFault(service: string): Reply {
  return errorReply(service, 500, service === 's3' ? 'InternalError' : 'InternalServerError', 'Please try again');
}

function redirection(entry: Logged, region: string): Reply {
  const reply = errorReply('s3', 301, 'PermanentRedirect', 'The bucket must be addressed at its own endpoint');
  entry.status = reply.status;
  return { ...reply, headers: { ...reply.headers, 'x-amz-bucket-region': region } };
}

let lostReplies = 0;

function deliver(reply: Reply, { fault, service }: Pick<Logged, 'fault' | 'service'>, response: ServerResponse): void {
  // A lost reply takes its two forms in turn.
  if (fault === 'lost-reply' && lostReplies++ % 2 === 0) return void response.destroy();
  const { status, headers, body } = fault === 'lost-reply' ? serviceFault(service) : reply;
  const { connection: _connection, 'keep-alive': _keepAlive, 'transfer-encoding': _chunked, ...kept } = headers;
  response.writeHead(status, { 'content-length': body.length, ...kept });
  if (body.length === 0 || (fault !== 'cut' && fault !== 'hang')) response.end(body);
  else response.write(body.subarray(0, body.length >> 1), () => fault === 'cut' && response.destroy());
}
