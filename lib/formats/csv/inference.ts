import { INTEGER, losesDigits, SAFE_DIGITS } from '../digits.ts';
import type { ReadOptions } from '../format.ts';
import type { CsvColumnType } from '../public.ts';
import { isNullWord } from './cells.ts';
import { type DateOrder, dateParser, hasSubmilliseconds } from './dates.ts';
import type { Decimal } from './numbers.ts';

/**
 * What `inferTypes` learns of a column is the set of types that hold all its cells unchanged. Such sets combine alike
 * in any order, so the result does not depend on how the input is split.
 */

/** The low bits are types that a cell fits. The high ones are facts that hold for it, and so are kept only if they hold for all. */
enum Fit {
  Boolean = 1,
  Bigint = 2,
  PointNumber = 4,
  CommaNumber = 8,
  DayFirst = 16,
  MonthFirst = 32,
  IsNull = 64,
  /** It could not be a whole number with its thousands grouped. */
  IsClear = 128,
  /** It does not show which mark is the decimal one. */
  IsUnproven = 256,
  IsIsoDate = 512,
}

/** A set of `Fit`s for each column. */
export type Evidence = Map<string, number>;

export interface InferredType {
  readonly type: CsvColumnType;
  /** A number column without a fraction. */
  readonly isWhole?: boolean;
  readonly decimal?: Decimal;
  readonly dateOrder?: DateOrder;
}

export const FITS_ALL = 1023;
/** Nothing that a number would not show again: no leading zero, plus sign or grouping. */
const NUMBER = /^-?(?:0|[1-9]\d*)(?:([.,])\d+)?(?:e[+-]?\d+)?$/i;
const MAY_BE_GROUPED = /^-?[1-9]\d{0,2}[.,]\d{3}$/;
const NOT_FINITE = /^(?:-?inf(?:inity)?|nan)$/i;
const ISO_DATE = /^\d{4}([-/])\d\d?\1\d\d?(?:$|[T ])/;
const OTHER_DATE = /^\d\d?([-/.])\d\d?\1\d{4}(?:$|[T ,])/;
const [dayFirst, monthFirst] = [dateParser('dmy'), dateParser('mdy')];

function numberFit(text: string, mark: string | undefined, delimiter: string): number {
  if (mark === undefined && INTEGER.test(text)) {
    const isSafe = text.length <= SAFE_DIGITS || Number.isSafeInteger(Number(text));
    return Fit.Bigint | Fit.IsClear | Fit.IsUnproven | (isSafe ? Fit.PointNumber | Fit.CommaNumber : 0);
  }
  const plain = text.replace(',', '.');
  if ((text.length > SAFE_DIGITS || /e/i.test(text)) && losesDigits(plain, Number(plain))) return 0;
  // An id such as 12e4 is far commoner than a number that is written so.
  if (mark === undefined)
    return /e[+-]/i.test(text) ? Fit.PointNumber | Fit.CommaNumber | Fit.IsClear | Fit.IsUnproven : 0;
  const isDoubtful = MAY_BE_GROUPED.test(text) && (mark === ',' || delimiter === ';');
  return (mark === '.' ? Fit.PointNumber : Fit.CommaNumber) | (isDoubtful ? Fit.IsUnproven : Fit.IsClear);
}

/** `delimiter` is that of the cell's file. */
export function fitOf(cell: string, delimiter: string, { nulls, decimal }: ReadOptions): number {
  const text = cell.trim();
  if (text === '' || nulls?.includes(text)) return FITS_ALL;
  const number = NUMBER.exec(text);
  // Where commas divide the cells, "1,5" is as likely to be a list.
  if (number) return number[1] === ',' && delimiter === ',' && !decimal ? 0 : numberFit(text, number[1], delimiter);
  if (NOT_FINITE.test(text)) return Fit.PointNumber | Fit.CommaNumber | Fit.IsClear | Fit.IsUnproven;
  if (!nulls && isNullWord(text)) return FITS_ALL;
  if (/^(?:true|false)$/i.test(text)) return Fit.Boolean;
  if (hasSubmilliseconds(text)) return 0;
  if (ISO_DATE.test(text)) return dayFirst(text) instanceof Date ? Fit.DayFirst | Fit.MonthFirst | Fit.IsIsoDate : 0;
  if (!OTHER_DATE.test(text)) return 0;
  return (dayFirst(text) instanceof Date ? Fit.DayFirst : 0) | (monthFirst(text) instanceof Date ? Fit.MonthFirst : 0);
}

export function addEvidence(evidence: Evidence, name: string, fit: number): void {
  evidence.set(name, (evidence.get(name) ?? FITS_ALL) & fit);
}

/** Undefined for a column that stays text, which is also what one does that can be read in two ways. */
function typeOf(fit: number, { decimal, dateOrder }: ReadOptions): InferredType | undefined {
  const has = (flag: Fit): boolean => (fit & flag) !== 0;
  if (has(Fit.IsNull)) return undefined;
  if (has(Fit.Boolean)) return { type: 'boolean' };
  const isSettled = decimal !== undefined || has(Fit.IsClear) || !has(Fit.IsUnproven);
  if (isSettled && has(Fit.PointNumber) && decimal !== ',') return { type: 'number', decimal: '.' };
  if (isSettled && has(Fit.CommaNumber) && decimal !== '.') return { type: 'number', decimal: ',' };
  if (has(Fit.Bigint)) return { type: 'bigint', decimal: '.' };
  if (has(Fit.IsIsoDate)) return { type: 'date' };
  const orders = (['dmy', 'mdy'] as const).filter(
    (order) => has(order === 'dmy' ? Fit.DayFirst : Fit.MonthFirst) && (dateOrder ?? order) === order,
  );
  return orders.length === 1 ? { type: 'date', dateOrder: orders[0] } : undefined;
}

/** The types of the columns that are not text, from what the splits of a survey found. */
export function inferredTypes(found: Iterable<Evidence>, options: ReadOptions): Map<string, InferredType> {
  const all: Evidence = new Map();
  for (const evidence of found) for (const [name, fit] of evidence) addEvidence(all, name, fit);
  const types = new Map<string, InferredType>();
  for (const [name, fit] of all) {
    const type = typeOf(fit, options);
    if (type) types.set(name, type.type === 'number' && fit & Fit.Bigint ? { ...type, isWhole: true } : type);
  }
  return types;
}
