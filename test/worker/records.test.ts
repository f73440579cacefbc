import { describeChecks } from '../support/describe-checks.ts';

process.env.PASSWORD = `correct "horse" 'battery' \\staple`;
await describeChecks(new URL('records.job.ts', import.meta.url), ['--attempts', 1, '--env', 'PASSWORD']);
