/** Keeps a shell's variables as the properties of one object, which every line has for its outer scope. */
export class Variables {
  readonly scope: Record<string, unknown> = Object.create(null);
  /** Assigning to a property of one of these declares the variable, be it for the second time. */
  readonly const: object = this.declarer(true);
  readonly let: object = this.declarer(false);
  private readonly recent = new Set<string>();

  /** The names that have been declared since the last call. */
  takeDeclared(): string[] {
    const names = [...this.recent].filter((name) => !name.startsWith('__'));
    this.recent.clear();
    return names;
  }

  /** `var name`, which keeps the value that the name has. */
  hoist(name: string): void {
    this.declare(name, this.scope[name], false);
  }

  declare(name: string, value: unknown, isConstant: boolean): void {
    const refuse = (): never => {
      throw new TypeError(`"${name}" is a constant; declare it again to give it another value`);
    };
    const property = isConstant ? { get: () => value, set: refuse } : { value, writable: true };
    Object.defineProperty(this.scope, name, { ...property, configurable: true });
    this.recent.add(name);
  }

  private declarer(isConstant: boolean): object {
    const set = (_: object, name: string, value: unknown): boolean => {
      this.declare(name, value, isConstant);
      return true;
    };
    return new Proxy({}, { set });
  }
}
