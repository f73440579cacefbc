import { ArnFormat, Stack } from 'aws-cdk-lib';
import type * as dynamodb from 'aws-cdk-lib/aws-dynamodb';
import * as iam from 'aws-cdk-lib/aws-iam';
import type * as lambda from 'aws-cdk-lib/aws-lambda';
import type * as s3 from 'aws-cdk-lib/aws-s3';
import type * as sfn from 'aws-cdk-lib/aws-stepfunctions';
import { dataFolder, ITEM_PREFIXES, PREFIXES, roundsFolder } from '../lib/backends/aws/layout.ts';

/** Who may do what. Each list is the calls that the code makes; the CDK's own grants would add a dozen more. */

export interface Resources {
  readonly bucket: s3.IBucket;
  readonly table: dynamodb.ITable;
  readonly driveFunction: lambda.IFunction;
  readonly taskFunction: lambda.IFunction;
  readonly stateMachine: sfn.StateMachine;
}

function allow(grantee: iam.IGrantable, service: string, actions: readonly string[], resources: string[]): void {
  const statement = new iam.PolicyStatement({ actions: actions.map((action) => `${service}:${action}`), resources });
  grantee.grantPrincipal.addToPrincipalPolicy(statement);
}

/** Writes to the items whose partition key starts with `prefix`, and to no others. */
function allowItems(grantee: iam.IGrantable, table: dynamodb.ITable, prefix: string, ...more: string[]): void {
  const statement = new iam.PolicyStatement({
    actions: ['dynamodb:PutItem', 'dynamodb:UpdateItem'],
    resources: [table.tableArn],
    conditions: { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': [prefix, ...more].map((each) => `${each}*`) } },
  });
  grantee.grantPrincipal.addToPrincipalPolicy(statement);
}

/** Writes to one folder of every run. */
function allowFolder(grantee: iam.IGrantable, bucket: s3.IBucket, folderOf: typeof dataFolder): void {
  allow(grantee, 's3', ['PutObject'], [bucket.arnForObjects(`${folderOf('', '*').slice('s3:///'.length)}/*`)]);
}

/** Without `ListBucket`, S3 also reports a missing object as forbidden. */
export function grantReading(grantee: iam.IGrantable, bucket: s3.IBucket): void {
  allow(grantee, 's3', ['ListBucket'], [bucket.bucketArn]);
  allow(grantee, 's3', ['GetObject'], [bucket.arnForObjects('*')]);
  bucket.encryptionKey?.grantDecrypt(grantee);
}

/** Tasks send the parts of an output as unfinished uploads. Only Drive can complete one, or delete what it replaces. */
export function grantSaving({ driveFunction, taskFunction }: Resources, bucket: s3.IBucket): void {
  const objects = [bucket.arnForObjects('*')];
  allow(driveFunction, 's3', ['PutObject', 'DeleteObject', 'AbortMultipartUpload'], objects);
  allow(driveFunction, 's3', ['ListBucketMultipartUploads'], [bucket.bucketArn]);
  // This is false for CreateMultipartUpload and UploadPart, and true for every call that makes an object.
  const conditions = { Bool: { 's3:ObjectCreationOperation': 'false' } };
  taskFunction.addToRolePolicy(new iam.PolicyStatement({ actions: ['s3:PutObject'], resources: objects, conditions }));
  for (const writer of [driveFunction, taskFunction]) bucket.encryptionKey?.grant(writer, 'kms:GenerateDataKey');
}

export function grantDriving({ driveFunction, bucket, table }: Resources): void {
  grantReading(driveFunction, bucket);
  allow(driveFunction, 'dynamodb', ['GetItem', 'BatchGetItem', 'Query', 'PutItem', 'UpdateItem'], [table.tableArn]);
}

export function grantLaunching(launcher: iam.IGrantable, { taskFunction, bucket, table }: Resources): void {
  allow(launcher, 'lambda', ['InvokeFunction'], [taskFunction.functionArn]);
  allow(launcher, 's3', ['ListBucket'], [bucket.bucketArn]);
  allow(launcher, 's3', ['GetObject'], [bucket.arnForObjects(`${PREFIXES.scratch}*`)]);
  allowFolder(launcher, bucket, roundsFolder);
  allow(launcher, 'dynamodb', ['GetItem', 'Query'], [table.tableArn]);
  allowItems(launcher, table, ITEM_PREFIXES.live);
}

/** A task writes scratch data, parameters and news of itself. It cannot change a run's code, plans, journal or record. */
export function grantTasks({ taskFunction, bucket, table }: Resources): void {
  grantReading(taskFunction, bucket);
  allowFolder(taskFunction, bucket, dataFolder);
  // A task that folds "immediate" pushes deletes the batches and the sums that its own replaces.
  const data = dataFolder('', '*').slice('s3:///'.length);
  allow(
    taskFunction,
    's3',
    ['DeleteObject'],
    [`${data}/pushes/*`, `${data}/*-fold`].map((key) => bucket.arnForObjects(key)),
  );
  allow(taskFunction, 'dynamodb', ['GetItem', 'BatchGetItem'], [table.tableArn]);
  allowItems(taskFunction, table, ITEM_PREFIXES.cells, ITEM_PREFIXES.updates);
}

/** Every command of `run-job` but `deploy`. */
export function grantRunning(user: iam.IGrantable, resources: Resources): void {
  const { bucket, table, driveFunction, taskFunction, stateMachine } = resources;
  const stack = Stack.of(stateMachine);
  const folders = [PREFIXES.runs, PREFIXES.scratch, PREFIXES.uploads].map((prefix) =>
    bucket.arnForObjects(`${prefix}*`),
  );
  const executions = stack.formatArn({
    service: 'states',
    resource: 'execution',
    resourceName: `${stateMachine.stateMachineName}:*`,
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
  allow(user, 'cloudformation', ['DescribeStacks'], [stack.stackId]);
  // This action has no resources of its own.
  allow(user, 'lambda', ['GetAccountSettings'], ['*']);
  allow(user, 'lambda', ['GetFunctionConfiguration'], [driveFunction.functionArn, taskFunction.functionArn]);
  allow(user, 'states', ['StartExecution'], [stateMachine.stateMachineArn]);
  allow(user, 'states', ['DescribeExecution', 'StopExecution'], [executions]);
  allow(user, 'dynamodb', ['GetItem', 'Query', 'PutItem', 'UpdateItem'], [table.tableArn]);
  allow(user, 's3', ['ListBucket'], [bucket.bucketArn]);
  allow(user, 's3', ['GetObject', 'PutObject', 'DeleteObject'], folders);
}
