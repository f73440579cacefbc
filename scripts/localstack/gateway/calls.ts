import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { jsonOf, type Message } from './http.ts';

/** What an HTTP request asks of which service. */
export interface Call {
  readonly service: string;
  readonly operation: string;
  readonly target: string;
  /** The target and any JSON body. */
  readonly text: string;
  /** The SDK's application id, which AWS_SDK_UA_APP_ID sets. It names a scope or a function's process. */
  readonly appId?: string;
  /** The region that the request is signed for. */
  readonly region: string;
}

export function runIdIn(text: string): string | undefined {
  return /\d{8}-\d{9}-[0-9a-f]{6}/.exec(text)?.[0];
}

export function isWrite(operation: string): boolean {
  return /^(Put|Update|Delete|BatchWrite|Upload|Copy|Create|Complete|Abort|Start|Stop)/.test(operation);
}

export function describeCall(message: Message): Call {
  const { headers, method, url } = message;
  const [, region = '', service = ''] =
    /Credential=(?:[^/]*\/){2}([^/]+)\/([^/]+)/.exec(headers.authorization ?? '') ?? [];
  const appId = /\bapp\/(\S+)/.exec(headers['user-agent'] ?? '')?.[1];
  const [path, search] = url.split('?');
  if (service === 's3') {
    const query = new URLSearchParams(search);
    const place = decodeURIComponent(path.slice(1));
    const target = query.has('list-type') ? `${place.replace(/\/$/, '')}/${query.get('prefix') ?? ''}` : place;
    return { service, operation: s3Operation(message, place, query), target, text: target, appId, region };
  }
  const invoked = service === 'lambda' && /functions\/([^/]+)\/invocations$/.exec(path)?.[1];
  if (invoked) return { service, operation: 'Invoke', target: invoked, text: message.body.toString(), appId, region };
  const operation = String(headers['x-amz-target'] ?? '').split('.')[1];
  if (!operation) {
    const action = /(?:^|&)Action=(\w+)/.exec(message.body.toString('latin1', 0, 1 << 20))?.[1];
    return { service, operation: action ?? method, target: path, text: path, appId, region };
  }
  const input = jsonOf<Record<string, Record<string, AttributeValue>>>(message);
  const item = input.Key ?? input.Item;
  const text = message.body.toString();
  const first = /"(?:pk|:partition)":\{"S":"([^"]*)"/.exec(text)?.[1] ?? '';
  return { service, operation, target: item ? `${item.pk?.S}/${item.sk?.S}` : first, text, appId, region };
}

function s3Operation({ method, headers }: Message, place: string, query: URLSearchParams): string {
  if (query.has('list-type')) return 'ListObjectsV2';
  if (query.has('delete')) return 'DeleteObjects';
  if (query.has('uploads')) return method === 'POST' ? 'CreateMultipartUpload' : 'ListMultipartUploads';
  const isCopy = 'x-amz-copy-source' in headers;
  if (query.has('uploadId')) {
    if (method === 'PUT') return isCopy ? 'UploadPartCopy' : 'UploadPart';
    return { POST: 'CompleteMultipartUpload', DELETE: 'AbortMultipartUpload' }[method] ?? 'ListParts';
  }
  if (isCopy) return 'CopyObject';
  return `${method[0]}${method.slice(1).toLowerCase()}${/\/./.test(place) ? 'Object' : 'Bucket'}`;
}
