import { describeChecks } from '../support/describe-checks.ts';
import { fileWith } from '../support/files.ts';

process.env.PASSWORD = `correct "horse" 'battery' \\staple`;
await describeChecks(new URL('records.job.ts', import.meta.url), [
  fileWith('rows.csv', 'id,n\nfirst,7\n'),
  '--attempts',
  2,
  '--env',
  'PASSWORD',
]);
