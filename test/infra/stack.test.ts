import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, Duration, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Bucket, BucketEncryption } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks } from 'cdk-nag';
import { beforeAll, describe, expect, test } from 'vitest';
import { Kindling } from '../../infra/index.ts';
import { stockStack } from '../../infra/stock-stack.ts';
import { remedyFor, settingsInTemplate } from '../../lib/backends/aws/client/deployed-settings.ts';
import { RUN_LIFETIME_DAYS } from '../../lib/backends/aws/layout.ts';
import { folderWith, root } from '../support/files.ts';

// The CDK's own check of each template takes seconds, and every deployment to LocalStack makes it.
process.env.CDK_VALIDATION = 'false';

function appWith(context = {}) {
  return new App({ outdir: folderWith(), context: { ...context, 'aws:cdk:disable-asset-staging': true } });
}

function resources(template, type) {
  return Object.values(template.findResources(type));
}

/** An ARN with its references written as `<id>`, less the id's hash. */
function spelled(value) {
  if (typeof value === 'string') return value;
  if (value['Fn::Join']) return value['Fn::Join'][1].map(spelled).join('');
  return `<${(value.Ref ?? value['Fn::GetAtt'][0]).replace(/^Kindling|[0-9A-F]{8}$/g, '')}>`;
}

/** Each `action on resource` that the roles whose id matches are allowed. */
function grantsOf(template, role = /./) {
  const policies = resources(template, 'AWS::IAM::Policy').filter(({ Properties }) =>
    role.test(Properties.Roles[0].Ref),
  );
  return policies
    .flatMap(({ Properties }) => Properties.PolicyDocument.Statement)
    .flatMap(({ Action, Resource, Condition }) =>
      [Action]
        .flat()
        .flatMap((action) =>
          [Resource].flat().map((arn) => `${action} on ${spelled(arn)}${Condition?.Bool ? ', unfinished' : ''}`),
        ),
    )
    .map((grant) => grant.replace('arn:<AWS::Partition>:s3:::', ''));
}

describe('the stock stack', () => {
  let template: Template;
  beforeAll(() => {
    template = Template.fromStack(stockStack(appWith()));
  });

  test('has a private, encrypted, TLS-only bucket', () => {
    const [{ Properties }] = resources(template, 'AWS::S3::Bucket');
    expect(Object.values(Properties.PublicAccessBlockConfiguration)).toEqual([true, true, true, true]);
    expect(JSON.stringify(Properties.BucketEncryption)).toContain('AES256');
    expect(resources(template, 'AWS::S3::BucketPolicy')[0].Properties.PolicyDocument.Statement).toMatchObject([
      { Effect: 'Deny', Action: 's3:*', Condition: { Bool: { 'aws:SecureTransport': 'false' } } },
    ]);
  });

  test('expires scratch data after the run that needs it, and keeps the rest even when it is destroyed', () => {
    const [bucket] = resources(template, 'AWS::S3::Bucket');
    const expiring = bucket.Properties.LifecycleConfiguration.Rules.filter((rule) => rule.ExpirationInDays);
    expect(expiring.map(({ Prefix }) => Prefix)).toContain('scratch/');
    for (const { Prefix, ExpirationInDays } of expiring) {
      expect(['scratch/', 'uploads/']).toContain(Prefix);
      expect(ExpirationInDays).toBeGreaterThan(RUN_LIFETIME_DAYS);
    }
    const [table] = resources(template, 'AWS::DynamoDB::Table');
    expect(table.Properties.TimeToLiveSpecification).toEqual({ AttributeName: 'expires', Enabled: true });
    expect([bucket.DeletionPolicy, table.DeletionPolicy]).toEqual(['RetainExceptOnCreate', 'RetainExceptOnCreate']);
    expect([bucket.UpdateReplacePolicy, table.UpdateReplacePolicy]).toEqual(['Retain', 'Retain']);
  });

  test("has functions that fit a new account's limits, and whose logs expire", () => {
    const functions = resources(template, 'AWS::Lambda::Function').map(({ Properties }) => Properties);
    expect(functions).toHaveLength(3);
    for (const each of functions) {
      expect(each.MemorySize).toBeLessThanOrEqual(3008);
      expect(each.Timeout).toBeLessThanOrEqual(900);
      expect(each).not.toHaveProperty('ReservedConcurrentExecutions');
      expect(template.toJSON().Resources[each.LoggingConfig.LogGroup.Ref].Properties.RetentionInDays).toBe(30);
    }
  });

  test('grants no wildcard action, no wildcard resource and no managed policy', () => {
    expect(grantsOf(template).length).toBeGreaterThan(20);
    expect(grantsOf(template).filter((grant) => !/^\w+:\w+ on .*</.test(grant))).toEqual([]);
    expect(
      resources(template, 'AWS::IAM::Role').flatMap(({ Properties }) => Properties.ManagedPolicyArns ?? []),
    ).toEqual([]);
  });

  test('lets a task write to S3 only in the data folder of a run', () => {
    expect(grantsOf(template, /TaskRole/).filter((grant) => /^s3:(?!Get|List)/.test(grant))).toEqual([
      's3:PutObject on <Bucket>/scratch/*/data/*',
      's3:DeleteObject on <Bucket>/scratch/*/data/pushes/*',
      's3:DeleteObject on <Bucket>/scratch/*/data/*-fold',
      's3:PutObject on <Bucket>/*, unfinished',
    ]);
  });
});

test('-c sets the sizes, the architecture, other buckets and what a destroy removes', () => {
  const context = {
    memoryMiB: '3008',
    timeoutSeconds: '60',
    tmpMiB: '512',
    architecture: 'arm64',
    logRetentionDays: '7',
    pinPartitions: 'true',
  };
  const stack = stockStack(
    appWith({ ...context, stack: 'Other', readBuckets: 'in-a, in-b', writeBuckets: 'out', removalPolicy: 'destroy' }),
  );
  const template = Template.fromStack(stack);
  expect(stack.stackName).toBe('Other');
  const sizes = { MemorySize: 3008, Timeout: 60, EphemeralStorage: { Size: 512 }, Architectures: ['arm64'] };
  template.resourcePropertiesCountIs('AWS::Lambda::Function', sizes, 2);
  template.resourcePropertiesCountIs('AWS::Logs::LogGroup', { RetentionInDays: 7 }, 3);
  template.resourcePropertiesCountIs(
    'AWS::Lambda::Function',
    { TenancyConfig: { TenantIsolationMode: 'PER_TENANT' } },
    1,
  );
  template.hasResource('AWS::S3::Bucket', { DeletionPolicy: 'Delete' });
  template.resourceCountIs('Custom::S3AutoDeleteObjects', 1);
  expect(settingsInTemplate(JSON.stringify(template.toJSON()))).toEqual({
    ...context,
    readBuckets: 'in-a,in-b',
    writeBuckets: 'out',
    removalPolicy: 'destroy',
  });
  const elsewhere = (role) =>
    grantsOf(template, role)
      .filter((grant) => !grant.includes('<'))
      .sort();
  const reads = ['in-a', 'in-b', 'out'].flatMap((name) => [`s3:GetObject on ${name}/*`, `s3:ListBucket on ${name}`]);
  expect(elsewhere(/TaskRole/)).toEqual([...reads, 's3:PutObject on out/*, unfinished'].sort());
  expect(elsewhere(/DriveRole/)).toEqual(
    [
      ...reads,
      ...['AbortMultipartUpload', 'DeleteObject', 'PutObject'].map((action) => `s3:${action} on out/*`),
      's3:ListBucketMultipartUploads on out',
    ].sort(),
  );
});

test.each([
  [{ memoryMiB: '2GB' }, /memoryMiB must be a whole number from 128 to 10240, not '2GB'/],
  [{ timeoutSeconds: '901' }, /timeoutSeconds must be a whole number from 1 to 900/],
  [{ architecture: 'arm' }, /one of x86_64, arm64/],
  [{ readBuckets: '*' }, /readBuckets takes the names of buckets/],
  [{ writeBuckets: 's3://out/folder' }, /writeBuckets takes the names of buckets/],
])('-c %o is refused', (context, message) => {
  expect(() => stockStack(appWith(context))).toThrow(message);
});

test("a deploy that a new account's cap on memory refused names the remedy", () => {
  const output = `CREATE_FAILED | AWS::Lambda::Function | Resource handler returned message: "'MemorySize' value failed to
    satisfy constraint: Member must have value less than or equal to 512 (Service: Lambda, Status Code: 400)"`;
  expect(remedyFor(output)).toContain('-c memoryMiB=512');
  expect(remedyFor('CREATE_FAILED | AWS::S3::Bucket | Access Denied')).toBeUndefined();
});

test("the construct refuses what Lambda would, and a bucket's name with a wildcard", () => {
  const make = (props) => () => new Kindling(new Stack(appWith()), 'Kindling', props);
  expect(make({ timeout: Duration.hours(1) })).toThrow(/timeout, in seconds, must be/);
  expect(make({ tmpMiB: 100 })).toThrow(/tmpMiB must be/);
  expect(make({ readBuckets: ['data-*'] })).toThrow(/names of buckets/);
});

test("in an app of the user's, a bucket's key comes with it, and grantRun gives the policy that the docs show", () => {
  const stack = new Stack(appWith());
  const data = new Bucket(stack, 'Data', { encryption: BucketEncryption.KMS });
  new Kindling(stack, 'Kindling', { readBuckets: [data] }).grantRun(
    new Role(stack, 'User', { assumedBy: new ServicePrincipal('ec2.amazonaws.com') }),
  );
  const template = Template.fromStack(stack);
  expect(grantsOf(template, /TaskRole/)).toContain('kms:Decrypt on <DataKey>');
  const { Statement } = JSON.parse(/```json\n(.*?)```/s.exec(readFileSync(join(root, 'docs/deploying.md'), 'utf8'))[1]);
  const documented = Statement.flatMap(({ Action }) => Action);
  expect(new Set(grantsOf(template, /^User/).map((grant) => grant.split(' ')[0]))).toEqual(new Set(documented));
});

test("cdk-nag's AWS Solutions rules pass, and would catch a lapse", () => {
  const violationsWith = (change) => {
    const app = appWith({ readBuckets: 'in-a', writeBuckets: 'out' });
    change(stockStack(app));
    return new AwsSolutionsChecks(app).validateScope(app).violations.map(({ ruleName }) => ruleName);
  };
  expect(violationsWith(() => {})).toEqual([]);
  expect(violationsWith((stack) => new Bucket(stack, 'Open'))).toContain('AwsSolutions-S10');
});
