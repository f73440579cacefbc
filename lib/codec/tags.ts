/** The first byte of an encoded value. These numbers are stored, so they may only be added to. */
export enum Tag {
  Undefined = 0,
  Null = 1,
  False = 2,
  True = 3,
  Count = 4,
  Float = 5,
  String = 6,
  BigInt = 7,
  Symbol = 8,
  Reference = 9,
  Array = 10,
  /** An array with holes or named properties, such as a regular expression's match. */
  IrregularArray = 11,
  Object = 12,
  Map = 13,
  ValueMap = 14,
  Set = 15,
  Date = 16,
  RegExp = 17,
  Url = 18,
  TypedArray = 19,
  Buffer = 20,
  ArrayBuffer = 21,
  DataView = 22,
  Error = 23,
  NullPrototype = 24,
  /** A class, then the instance as the built-in kind that the class extends. */
  Instance = 25,
  /** Something that only a subclass of the encoder knows, such as a function. */
  Extension = 26,
  NumberArray = 27,
}

/** An error's place in this list is its stored code. */
export const ERROR_TYPES: readonly ErrorConstructor[] = [
  Error,
  TypeError,
  RangeError,
  SyntaxError,
  ReferenceError,
  EvalError,
  URIError,
];

/** Names the classes whose instances may travel, in a way that both ends understand. */
export interface ClassTable {
  /** Throws `CannotTravel` for a class that has no name here. */
  keyOf(prototype: object): string;
  prototypeOf(key: string): object;
}

/** How a run of values is laid out. These numbers are stored, so they may only be added to. */
export enum Layout {
  Mixed = 0,
  Int32 = 1,
  Float64 = 2,
  Strings = 3,
  /** Short arrays of one length: a column for each place. */
  Tuples = 4,
  /** Other arrays: their lengths, then one column of all their items. */
  Lists = 5,
  /** Plain objects with the same properties: a column for each. */
  Objects = 6,
  /** Typed arrays of one type: their lengths, then one block, which they come back as views on. */
  TypedArrays = 7,
}
