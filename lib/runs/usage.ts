/** What AWS bills for. */
export interface Usage {
  lambdaRequests: number;
  lambdaGbSeconds: number;
  stateTransitions: number;
  s3Reads: number;
  /** PUT, COPY and LIST, which share a price. */
  s3Writes: number;
  dynamoRequests: number;
  dynamoReadUnits: number;
  dynamoWriteUnits: number;
}

export function noUsage(): Usage {
  return {
    lambdaRequests: 0,
    lambdaGbSeconds: 0,
    stateTransitions: 0,
    s3Reads: 0,
    s3Writes: 0,
    dynamoRequests: 0,
    dynamoReadUnits: 0,
    dynamoWriteUnits: 0,
  };
}

export function addUsage(total: Usage, more: Partial<Usage>): Usage {
  total.lambdaRequests += more.lambdaRequests ?? 0;
  total.lambdaGbSeconds += more.lambdaGbSeconds ?? 0;
  total.stateTransitions += more.stateTransitions ?? 0;
  total.s3Reads += more.s3Reads ?? 0;
  total.s3Writes += more.s3Writes ?? 0;
  total.dynamoRequests += more.dynamoRequests ?? 0;
  total.dynamoReadUnits += more.dynamoReadUnits ?? 0;
  total.dynamoWriteUnits += more.dynamoWriteUnits ?? 0;
  return total;
}

/** Counts what one process uses, until someone takes the count. */
export class Meter {
  private usage: Usage | undefined;

  add(more: Partial<Usage>): void {
    this.usage = addUsage(this.usage ?? noUsage(), more);
  }

  take(): Usage {
    return this.takeAny() ?? noUsage();
  }

  /** Nothing, if nothing was used. */
  takeAny(): Usage | undefined {
    const taken = this.usage;
    this.usage = undefined;
    return taken;
  }
}

export function requestCount(usage: Usage): number {
  return usage.lambdaRequests + usage.s3Reads + usage.s3Writes + usage.dynamoRequests;
}
