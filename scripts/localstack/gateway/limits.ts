import type { AttributeValue, BatchGetItemInput, BatchWriteItemInput, UpdateItemInput } from '@aws-sdk/client-dynamodb';
import type { Call } from './calls.ts';
import { jsonOf, type Message } from './http.ts';
import { MAX_PAYLOAD_BYTES } from './types.ts';

/** What AWS refuses and emulators may not. Each function gives the reason, or nothing. */

export type Item = Record<string, AttributeValue>;

const MAX_DIGITS = 38;
const MAX_ITEM_BYTES = 400 * 1024;
const MAX_EXPRESSION_BYTES = 4096;
const MAX_OPERATORS = 300;

/** The value times 10^SCALE, which is whole for every number that DynamoDB holds. */
const SCALE = 400;
function scaled(text: string): bigint {
  const [mantissa, power = '0'] = text.toLowerCase().split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  return BigInt(whole + fraction) * 10n ** BigInt(Math.max(0, SCALE + Number(power) - fraction.length));
}

function refuseNumber(value: bigint): string | undefined {
  if (value === 0n) return undefined;
  const digits = String(value < 0n ? -value : value);
  const exponent = digits.length - 1 - SCALE;
  if (exponent < -130 || exponent > 125) return `a number of about 1e${exponent} is out of range`;
  let { length } = digits;
  while (digits[length - 1] === '0') length--;
  return length > MAX_DIGITS ? `a number has ${length} significant digits` : undefined;
}

function significantDigits(text: string): number {
  return text.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '').length;
}

function valueBytes({ S, N, B, L, M, SS, NS, BS }: AttributeValue): number {
  if (S !== undefined) return Buffer.byteLength(S);
  if (N !== undefined) return Math.ceil(significantDigits(N) / 2) + (N.startsWith('-') ? 2 : 1);
  if (B !== undefined) return Buffer.byteLength(String(B), 'base64');
  if (M) return 3 + Object.keys(M).length + itemBytes(M);
  if (L) return L.reduce((sum, each) => sum + 1 + valueBytes(each), 3);
  const members = SS?.map((S) => ({ S })) ?? NS?.map((N) => ({ N })) ?? BS?.map((B) => ({ B }));
  return members?.reduce((sum, each) => sum + valueBytes(each), 0) ?? 1;
}

export function itemBytes(item: Item): number {
  return Object.entries(item).reduce((sum, [name, value]) => sum + Buffer.byteLength(name) + valueBytes(value), 0);
}

function addTargets(expression: string): string[][] {
  const clause = /(?:^|\s)ADD\s(.*?)(?:\s(?:SET|REMOVE|DELETE)\s|$)/is.exec(expression)?.[1];
  return clause?.split(',').map((target) => target.trim().split(/\s+|(?=:)/)) ?? [];
}

function operatorCount(expression: string, isUpdate: boolean): number {
  const operators = isUpdate ? /[+-]|\w\(/g : /<>|<=|>=|[<>=]|\w\(|\b(?:AND|OR|NOT|IN|BETWEEN)\b/gi;
  return (expression.match(operators)?.length ?? 0) + (isUpdate ? addTargets(expression).length : 0);
}

function refuseKeys(keys: readonly (Item | undefined)[], most: number): string | undefined {
  if (keys.length > most) return `a batch has ${keys.length} keys, over ${most}`;
  const distinct = new Set(keys.map((key) => JSON.stringify([key?.pk, key?.sk])));
  return distinct.size < keys.length ? 'a batch repeats a key' : undefined;
}

function refuseDynamo({ operation, text }: Call): string | undefined {
  const input = JSON.parse(text);
  for (const [name, expression] of Object.entries<string>(input)) {
    if (!name.endsWith('Expression')) continue;
    if (Buffer.byteLength(expression) > MAX_EXPRESSION_BYTES) return `${name} is over ${MAX_EXPRESSION_BYTES} bytes`;
    if (operatorCount(expression, name === 'UpdateExpression') > MAX_OPERATORS)
      return `${name} has over ${MAX_OPERATORS} operators`;
  }
  for (const [, number] of text.matchAll(/"N":"([^"]*)"/g)) {
    const refusal = Number.isFinite(Number(number)) ? refuseNumber(scaled(number)) : `${number} is not a number`;
    if (refusal) return refusal;
  }
  if (input.Item && itemBytes(input.Item) > MAX_ITEM_BYTES) return `an item is over ${MAX_ITEM_BYTES} bytes`;
  if (operation === 'BatchGetItem') {
    const tables = Object.values((input as BatchGetItemInput).RequestItems ?? {});
    return refuseKeys(
      tables.flatMap(({ Keys = [] }) => Keys),
      100,
    );
  }
  if (operation !== 'BatchWriteItem') return undefined;
  const writes = Object.values((input as BatchWriteItemInput).RequestItems ?? {}).flat();
  return refuseKeys(
    writes.map(({ PutRequest, DeleteRequest }) => PutRequest?.Item ?? DeleteRequest?.Key),
    25,
  );
}

export function refuseRequest(call: Call, message: Message): string | undefined {
  if (call.service === 'dynamodb') return refuseDynamo(call);
  if (call.operation === 'StartExecution') {
    const { name = 'unnamed', input = '' } = jsonOf<{ name?: string; input?: string }>(message);
    if (!/^[\w-]{1,80}$/.test(name)) return `${name} is not a name for an execution`;
    return refusePayload("an execution's input", Buffer.byteLength(input));
  }
  if (call.operation === 'DeleteObjects' && message.body.toString().split('<Key>').length > 1001)
    return 'DeleteObjects has over 1000 keys';
  const isKeyTooLong = call.service === 's3' && Buffer.byteLength(call.target.replace(/^[^/]*\//, '')) > 1024;
  return isKeyTooLong ? 'a key is over 1024 bytes' : undefined;
}

export function refusePayload(what: string, bytes: number, maxBytes: number = MAX_PAYLOAD_BYTES): string | undefined {
  return bytes > maxBytes ? `${what} has ${bytes} bytes, over ${maxBytes}` : undefined;
}

export function hasArithmetic({ UpdateExpression = '' }: UpdateItemInput): boolean {
  return /(^|\s)ADD\s|[+-]/i.test(UpdateExpression);
}

/** DynamoDB refuses a sum that it cannot hold exactly. */
export function refuseSums(input: UpdateItemInput, item: Item): string | undefined {
  const { UpdateExpression: expression = '', ExpressionAttributeNames: names, ExpressionAttributeValues } = input;
  const numberAt = (operand: string): bigint =>
    scaled((ExpressionAttributeValues?.[operand] ?? item[names?.[operand] ?? operand])?.N ?? '0');
  const sums = addTargets(expression).map(([name, value]) => numberAt(name) + numberAt(value));
  for (const [, a, sign, b] of expression.matchAll(/([#:\w]+)(?:\s*,\s*:\w+\s*\))?\s*([+-])\s*([#:\w]+)/g))
    sums.push(numberAt(a) + (sign === '+' ? numberAt(b) : -numberAt(b)));
  return sums.map(refuseNumber).find(Boolean);
}
