import { PermanentError } from '../base/errors.ts';

/** A value that cannot be sent to another thread or machine. */
export class CannotTravel extends PermanentError {
  /** Where it sits inside the value being encoded, such as `.pool[0].socket`. */
  path = '';

  constructor(
    readonly what: string,
    readonly remedy: string,
  ) {
    super(`a record or result holds ${what}, which cannot travel between tasks; ${remedy}`);
  }

  within(step: string): this {
    if (this.path.length < 120) this.path = step + this.path;
    return this;
  }
}

export function className(prototype: object): string {
  const { constructor: type, [Symbol.toStringTag]: tag } = prototype as { [Symbol.toStringTag]?: string };
  return type?.name || tag || 'an unnamed class';
}
