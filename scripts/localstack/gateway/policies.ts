import type { Call } from './calls.ts';
import { jsonOf, type Message, send } from './http.ts';
import type { Logged } from './types.ts';

type Many = string | readonly string[];

export interface Statement {
  readonly Effect: string;
  readonly Action: Many;
  readonly Resource: Many;
  readonly Condition?: Record<string, Record<string, Many>>;
}

export interface Need {
  readonly action: string;
  readonly resource: string;
  /** The value of `s3:prefix`. */
  readonly prefix?: string;
  /** The value of `s3:ObjectCreationOperation`. */
  readonly createsObject?: boolean;
  /** The value of `dynamodb:LeadingKeys`. */
  readonly leadingKeys?: readonly string[];
}

const S3_ACTIONS: Readonly<Record<string, string>> = {
  HeadObject: 'GetObject',
  CopyObject: 'PutObject',
  CreateMultipartUpload: 'PutObject',
  UploadPart: 'PutObject',
  UploadPartCopy: 'PutObject',
  CompleteMultipartUpload: 'PutObject',
  ListParts: 'ListMultipartUploadParts',
};

function isLike(patterns: Many, text: string | undefined): boolean {
  const escaped = [patterns].flat().map((pattern) => pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*'));
  return text !== undefined && new RegExp(`^(${escaped.join('|')})$`, 's').test(text);
}

/** A condition that is not among these is not understood, and counts against the caller. */
const CONDITIONS: Readonly<Record<string, (like: Many, need: Need) => boolean | undefined>> = {
  'StringLike s3:prefix': (like, { prefix }) => isLike(like, prefix),
  'Bool s3:ObjectCreationOperation': (like, { createsObject }) => like === String(createsObject),
  'ForAllValues:StringLike dynamodb:LeadingKeys': (like, { leadingKeys }) =>
    leadingKeys?.every((key) => isLike(like, key)),
};

export function isAllowed(statements: readonly Statement[], need: Need): boolean {
  const matching = statements.filter(
    ({ Action, Resource }) => isLike(Action, need.action) && isLike(Resource, need.resource),
  );
  const holds = ({ Condition = {} }: Statement): boolean =>
    Object.entries(Condition).every(([operator, tests]) =>
      Object.entries(tests).every(([key, like]) => CONDITIONS[`${operator} ${key}`]?.(like, need)),
    );
  return matching.every(({ Effect }) => Effect === 'Allow') && matching.some(holds);
}

/** What IAM asks of a request. `role` gives the account. */
export function needsOf({ service, operation, target, text, region }: Call, message: Message, role: string): Need[] {
  const account = role.split(':')[4];
  if (operation === 'Invoke')
    return [{ action: 'lambda:InvokeFunction', resource: `arn:aws:lambda:${region}:${account}:function:${target}` }];
  if (service === 'dynamodb') {
    const { TableName, RequestItems = {} } = jsonOf<{ TableName?: string; RequestItems?: object }>(message);
    const leadingKeys = Array.from(text.matchAll(/"(?:pk|:partition)":\{"S":"([^"]*)"/g), ([, key]) => key);
    return (TableName ? [TableName] : Object.keys(RequestItems)).map((table) => ({
      action: `dynamodb:${operation}`,
      resource: `arn:aws:dynamodb:${region}:${account}:table/${table}`,
      leadingKeys,
    }));
  }
  if (service !== 's3') return [{ action: `${service}:${operation}`, resource: '*' }];
  const need = (action: string, place: string): Need => ({ action: `s3:${action}`, resource: `arn:aws:s3:::${place}` });
  const [bucket] = target.split('/');
  if (operation === 'ListObjectsV2')
    return [{ ...need('ListBucket', bucket), prefix: target.slice(bucket.length + 1) }];
  if (operation === 'ListMultipartUploads') return [need('ListBucketMultipartUploads', bucket)];
  if (operation === 'DeleteObjects') {
    const keys = message.body.toString().matchAll(/<Key>(.*?)<\/Key>/gs);
    return Array.from(keys, ([, key]) => need('DeleteObject', `${bucket}/${key}`));
  }
  const source = message.headers['x-amz-copy-source'];
  const copied = source ? [need('GetObject', decodeURIComponent(String(source)).replace(/^\//, ''))] : [];
  const createsObject = /^(PutObject|CopyObject|CompleteMultipartUpload)$/.test(operation);
  return [{ ...need(S3_ACTIONS[operation] ?? operation, target), createsObject }, ...copied];
}

export function judge(statements: readonly Statement[], needs: readonly Need[]): NonNullable<Logged['permissions']> {
  return needs.map((need) => ({
    action: need.action,
    resource: need.resource,
    isAllowed: isAllowed(statements, need),
  }));
}

export function firstLacking(role: string, permissions: Logged['permissions']): string | undefined {
  const lacking = permissions?.find((permission) => !permission.isAllowed);
  return lacking && `${role} is not authorized to perform: ${lacking.action} on resource: ${lacking.resource}`;
}

function signedFor(service: string, region = 'us-east-1'): string {
  return `AWS4-HMAC-SHA256 Credential=test/20000101/${region}/${service}/aws4_request, SignedHeaders=host, Signature=0`;
}

interface StateMachine {
  readonly stateMachineArn: string;
  readonly roleArn: string;
  readonly definition: string;
}

/** The state machine whose definition names a function. */
async function machineCalling(port: number, functionArn: string): Promise<StateMachine | undefined> {
  const ask = async <T>(operation: string, input: object): Promise<T> => {
    const headers = {
      'content-type': 'application/x-amz-json-1.0',
      'x-amz-target': `AWSStepFunctions.${operation}`,
      authorization: signedFor('states', functionArn.split(':')[3]),
    };
    return jsonOf(await send(port, { method: 'POST', url: '/', headers, body: Buffer.from(JSON.stringify(input)) }));
  };
  const { stateMachines } = await ask<{ stateMachines: StateMachine[] }>('ListStateMachines', {});
  const machines = await Promise.all(
    stateMachines.map(({ stateMachineArn }) => ask<StateMachine>('DescribeStateMachine', { stateMachineArn })),
  );
  return machines.find(({ definition }) => definition.includes(functionArn));
}

/** The inline policies that the deployment gave a role. */
async function statementsOf(port: number, role: string): Promise<Statement[]> {
  const ask = async (fields: Record<string, string>): Promise<string> => {
    const form = new URLSearchParams({ ...fields, RoleName: role.replace(/.*\//, ''), Version: '2010-05-08' });
    const headers = {
      'content-type': 'application/x-www-form-urlencoded',
      authorization: signedFor('iam'),
    };
    return (await send(port, { method: 'POST', url: '/', headers, body: Buffer.from(String(form)) })).body.toString();
  };
  const names = (await ask({ Action: 'ListRolePolicies' })).matchAll(/<member>(.*?)<\/member>/g);
  const replies = await Promise.all(
    Array.from(names, ([, PolicyName]) => ask({ Action: 'GetRolePolicy', PolicyName })),
  );
  return replies.flatMap(
    (xml) => JSON.parse(decodeURIComponent(/<PolicyDocument>(.*)<\/PolicyDocument>/s.exec(xml)?.[1] ?? '')).Statement,
  );
}

/** What a deployment has set up, read once from LocalStack. */
export class Roles {
  private readonly policies = new Map<string, Promise<Statement[]>>();
  private readonly machines = new Map<string, Promise<StateMachine | undefined>>();

  constructor(private readonly port: number) {}

  forget(): void {
    this.policies.clear();
    this.machines.clear();
  }

  policyOf(role: string): Promise<Statement[]> {
    const statements = this.policies.get(role) ?? statementsOf(this.port, role);
    this.policies.set(role, statements);
    return statements;
  }

  /** LocalStack's state machine calls functions, and starts its next execution, without passing the gateway. */
  async judgeMachine(functionArn: string, event: string): Promise<Pick<Logged, 'permissions' | 'refusal'>> {
    if (!this.machines.has(functionArn)) this.machines.set(functionArn, machineCalling(this.port, functionArn));
    const machine = await this.machines.get(functionArn);
    if (!machine) return { refusal: `no state machine calls ${functionArn}` };
    const needs = [{ action: 'lambda:InvokeFunction', resource: functionArn }];
    if (/"next": ?"continue"/.test(event))
      needs.push({ action: 'states:StartExecution', resource: machine.stateMachineArn });
    const permissions = judge(await this.policyOf(machine.roleArn), needs);
    return { permissions, refusal: firstLacking(machine.roleArn, permissions) };
  }
}
