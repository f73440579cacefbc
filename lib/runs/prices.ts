import { readFileSync } from 'node:fs';
import { messageOf, show, UsageError } from '../base/errors.ts';
import type { Usage } from './usage.ts';

/** When the table below was last reviewed. */
const PRICES_AS_OF = '2026-12-21';

/** On-demand prices in us-east-1, in dollars and in the units that AWS quotes them in. */
const PRICE_TABLE = {
  lambdaPerMillionRequests: 0.2,
  lambdaPerGbSecondX86: 0.0000166667,
  lambdaPerGbSecondArm64: 0.0000133334,
  stepFunctionsPerThousandTransitions: 0.025,
  s3PerThousandReads: 0.0004,
  s3PerThousandWrites: 0.005,
  dynamoPerMillionReadUnits: 0.125,
  dynamoPerMillionWriteUnits: 0.625,
};

type PriceTable = typeof PRICE_TABLE;

/** The prices that a run started with. They are part of its settings, so its cost is the same wherever it is worked out. */
export interface Pricing {
  /** Names the table for a reader. */
  readonly source: string;
  /** True when the run's usage is a model of what AWS would bill, and not a count of requests made. */
  readonly isEstimate: boolean;
  /** For one of each unit. */
  readonly usd: Readonly<Usage>;
}

export interface PricingOptions {
  /** Of the functions, as Lambda names it. @default 'x86_64' */
  readonly architecture?: string;
  readonly isEstimate?: boolean;
  /** A JSON file that replaces some of the table's prices. */
  readonly overrideFile?: string;
}

export function pricing({ architecture, isEstimate = false, overrideFile }: PricingOptions = {}): Pricing {
  const table = { ...PRICE_TABLE, ...(overrideFile ? readOverrides(overrideFile) : {}) };
  return {
    source: overrideFile ? `prices from ${overrideFile}` : `us-east-1 prices of ${PRICES_AS_OF}`,
    isEstimate,
    usd: {
      lambdaRequests: table.lambdaPerMillionRequests / 1e6,
      lambdaGbSeconds: architecture === 'arm64' ? table.lambdaPerGbSecondArm64 : table.lambdaPerGbSecondX86,
      stateTransitions: table.stepFunctionsPerThousandTransitions / 1e3,
      s3Reads: table.s3PerThousandReads / 1e3,
      s3Writes: table.s3PerThousandWrites / 1e3,
      dynamoRequests: 0,
      dynamoReadUnits: table.dynamoPerMillionReadUnits / 1e6,
      dynamoWriteUnits: table.dynamoPerMillionWriteUnits / 1e6,
    },
  };
}

/** The pricing of a run that this process starts: the table, with what `KINDLING_PRICES` overrides. */
export function pricingForNewRun(options: Omit<PricingOptions, 'overrideFile'>): Pricing {
  return pricing({ ...options, overrideFile: process.env.KINDLING_PRICES });
}

function readOverrides(file: string): Partial<PriceTable> {
  const refuse = (problem: string): never => {
    throw new UsageError(`KINDLING_PRICES names ${file}, which ${problem}`);
  };
  let overrides: unknown;
  try {
    overrides = JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
  } catch (error) {
    refuse(`cannot be read as JSON (${messageOf(error)}); mend the file, or unset the variable`);
  }
  if (typeof overrides !== 'object' || overrides === null || Array.isArray(overrides))
    return refuse('must hold an object of prices, such as {"s3PerThousandWrites": 0.0054}');
  for (const [name, price] of Object.entries(overrides)) {
    if (!Object.hasOwn(PRICE_TABLE, name))
      refuse(`has the unknown price ${show(name)}; choose from: ${Object.keys(PRICE_TABLE).join(', ')}`);
    if (!(Number.isFinite(price) && price >= 0))
      refuse(`gives ${name} as ${show(price)}; a price is a number of dollars, 0 or more`);
  }
  return overrides;
}
