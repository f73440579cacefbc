import type { ModelRegistry } from '../../../parameters/shards/table.ts';
import { PREFIXES } from '../layout.ts';
import type { AwsRecord } from '../services/run-records.ts';
import type { Services } from '../services/services.ts';

/** Named models in the stack's bucket. Lambda cannot stop a Drive, so one may be at work after its run has ended. */
export function bucketRegistry({ bucket, records }: Services, own: AwsRecord): ModelRegistry {
  return {
    folder: `s3://${bucket}/${PREFIXES.models.slice(0, -1)}`,
    async isRunning() {
      const record = await records.get(own.runId);
      return record.status === 'running' && record.resumes === own.resumes;
    },
  };
}
