import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { installedPath } from '../lib/base/installation.ts';
import type { Random } from '../lib/base/random.ts';
import { linkPackages } from '../scripts/npm-packages.ts';
import { DATA_FOLDER, dataFile } from './data.ts';
import { duckdbPython } from './engines.ts';
import { timeProcess } from './process.ts';

/** The inputs of the table workloads. */

const CUSTOMERS = 200_000;
const COUNTRIES = 'Brazil Canada China Egypt France Germany India Japan Kenya Mexico Peru Spain'.split(' ');
const CATEGORIES = 'books clothing electronics furniture garden groceries music sports toys travel'.split(' ');
const STATUSES = 'delivered delivered shipped pending cancelled'.split(' ');

function upTo(random: Random, count: number): number {
  return Math.floor(random() * count);
}

function oneOf(random: Random, choices: readonly string[]): string {
  return choices[upTo(random, choices.length)];
}

/** 200,000 at every scale. */
export function customersFile(): string {
  const makeLines = (random: Random): (() => string) => {
    let id = 0;
    return () => `${id},Customer ${id++},${oneOf(random, COUNTRIES)}`;
  };
  return dataFile('customers', CUSTOMERS, makeLines, 'id,name,country');
}

/** At scale 1, 3 million rows of 8 columns. A fifth are cancelled. */
export function ordersFile(scale: number): string {
  const makeLines = (random: Random): (() => string) => {
    const days = Array.from({ length: 365 }, (_, day) => new Date(Date.UTC(2026, 0, day + 1)).toJSON().slice(0, 10));
    let id = 0;
    return () =>
      `${id++},${upTo(random, CUSTOMERS)},${oneOf(random, days)},P${upTo(random, 50_000)},${oneOf(random, CATEGORIES)},` +
      `${oneOf(random, STATUSES)},${1 + upTo(random, 9)},${((100 + upTo(random, 50_000)) / 100).toFixed(2)}`;
  };
  return dataFile('orders', 3_000_000 * scale, makeLines, 'id,customer,day,product,category,status,quantity,price');
}

/** At scale 1, 12 million Parquet rows of 8 columns, as DuckDB writes them. */
export function shipmentsFile(scale: number): string {
  const rows = String(Math.round(12_000_000 * scale));
  const path = join(DATA_FOLDER, `shipments-${rows}.parquet`);
  if (existsSync(path)) return path;
  mkdirSync(DATA_FOLDER, { recursive: true });
  timeProcess(duckdbPython(), [installedPath('bench', 'duckdb', 'shipments.py'), rows, `${path}.partial`]);
  renameSync(`${path}.partial`, path);
  return path;
}

/** The same file, once the jobs have DuckDB's package to query it with. */
export function queryableShipments(scale: number): string {
  linkPackages(installedPath('test', 'query', 'pinned'), installedPath('bench', 'jobs'));
  return shipmentsFile(scale);
}
