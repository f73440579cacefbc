import { expect, test } from 'vitest';
import { exampleFolder } from '../support/examples.ts';
import { backends, run } from '../support/run.ts';
import { postgresFolder, startPostgres } from './postgres-server.ts';

/** The server drops a reader after its first page, and a writer after its first batch. A sequence outlasts a rollback. */
const SET_UP = `
  CREATE SEQUENCE reads; CREATE SEQUENCE writes;
  CREATE FUNCTION drop_at(counter text, turn int) RETURNS boolean LANGUAGE sql AS
    'SELECT CASE WHEN nextval(counter) = turn THEN pg_terminate_backend(pg_backend_pid()) ELSE true END';
  CREATE TABLE stored AS
    SELECT 9007199254740992 + 3 * n AS id, 'o''' || n % 2500 AS customer, 10000000000000001 + n AS cents
    FROM generate_series(1, 6000) AS n;
  ALTER TABLE stored ADD PRIMARY KEY (id);
  CREATE VIEW orders AS SELECT id, customer, cents FROM stored
    WHERE CASE WHEN id = 9007199254740992 + 3 * 1500 AND current_query() LIKE '%LIMIT%' THEN drop_at('reads', 1) ELSE true END;
  CREATE TABLE customer_totals (customer text PRIMARY KEY, cents bigint CHECK (drop_at('writes', 2400)));
  INSERT INTO customer_totals VALUES ('o''1', 5);`;

test.for(backends)('the totals in PostgreSQL are right though tasks lose their connections, on %s', async (on, t) => {
  t.skip(!postgresFolder, "needs PostgreSQL: apt-get install postgresql, or put conda-forge's on the PATH");
  const { url, sql, stop } = await startPostgres();
  t.onTestFinished(stop);
  sql(SET_UP);
  const options = { cwd: exampleFolder('postgres'), env: { DATABASE_URL: url } };
  const { result, metrics, stderr } = await run(on, 'job.ts', [2, '--env', 'DATABASE_URL'], options);
  expect(result, stderr).toEqual({ customers: 2500 });
  expect(metrics.attempts - metrics.tasks).toBeGreaterThanOrEqual(2);
  expect(sql('SELECT * FROM customer_totals ORDER BY 1')).toBe(
    sql('SELECT customer, sum(cents) FROM stored GROUP BY 1 ORDER BY 1'),
  );
});
