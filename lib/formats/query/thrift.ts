/** Takes apart, and puts together, values in Thrift's compact protocol. What is not looked into keeps its bytes. */

enum Type {
  True = 1,
  False = 2,
  Byte = 3,
  I16 = 4,
  I32 = 5,
  I64 = 6,
  Double = 7,
  Binary = 8,
  List = 9,
  Set = 10,
  Struct = 12,
}

export interface Field {
  readonly type: Type;
  readonly bytes: Uint8Array;
}

/** By the fields' ids. */
export type Struct = Map<number, Field>;

class Cursor {
  private at = 0;

  constructor(private readonly bytes: Uint8Array) {}

  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  integer(): number {
    const zigzag = this.varint();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  }

  binary(): Uint8Array {
    const length = this.varint();
    return this.bytes.subarray(this.at, this.at + length);
  }

  /** Passes over a struct, and puts its fields in `kept`. */
  struct(kept?: Struct): void {
    for (let id = 0, header = this.byte(); header !== 0; header = this.byte()) {
      id = header >> 4 === 0 ? this.integer() : id + (header >> 4);
      const [type, start] = [header & 15, this.at];
      // A boolean field's value is its type.
      if (type > Type.False) this.skip(type);
      kept?.set(id, { type, bytes: this.bytes.subarray(start, this.at) });
    }
  }

  list(kept?: Uint8Array[]): void {
    const header = this.byte();
    for (let left = header >> 4 === 15 ? this.varint() : header >> 4; left > 0; left--) {
      const start = this.at;
      this.skip(header & 15);
      kept?.push(this.bytes.subarray(start, this.at));
    }
  }

  private skip(type: Type): void {
    if (type === Type.Struct) this.struct();
    else if (type === Type.List || type === Type.Set) this.list();
    else if (type <= Type.Byte) this.byte();
    else if (type <= Type.I64) this.varint();
    else if (type > Type.Binary) throw new Error('its footer is damaged');
    else {
      const length = type === Type.Double ? 8 : this.varint();
      this.at += length;
    }
    if (this.at > this.bytes.length) throw new Error('its footer is cut short');
  }

  private byte(): number {
    if (this.at >= this.bytes.length) throw new Error('its footer is cut short');
    return this.bytes[this.at++];
  }
}

export function readStruct(bytes: Uint8Array): Struct {
  const struct: Struct = new Map();
  new Cursor(bytes).struct(struct);
  return struct;
}

export function readList(bytes: Uint8Array): Uint8Array[] {
  const items: Uint8Array[] = [];
  new Cursor(bytes).list(items);
  return items;
}

export function readInteger(bytes: Uint8Array): number {
  return new Cursor(bytes).integer();
}

export function readText(bytes: Uint8Array): string {
  return Buffer.from(new Cursor(bytes).binary()).toString();
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [128 + (value % 128), ...varint(Math.floor(value / 128))];
}

/** Of a value that is not negative. */
export function int64Field(value: number): Field {
  return { type: Type.I64, bytes: Uint8Array.from(varint(2 * value)) };
}

export function structField(struct: Struct): Field {
  const fields = [...struct].flatMap(([id, { type, bytes }]) => [Uint8Array.of(type, ...varint(2 * id)), bytes]);
  return { type: Type.Struct, bytes: Buffer.concat([...fields, Uint8Array.of(0)]) };
}

export function structListField(structs: readonly Struct[]): Field {
  const header = Uint8Array.of(0xf0 | Type.Struct, ...varint(structs.length));
  return { type: Type.List, bytes: Buffer.concat([header, ...structs.map((struct) => structField(struct).bytes)]) };
}
