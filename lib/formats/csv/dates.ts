import { BadCell, type CellParser } from './cells.ts';

export type DateOrder = 'dmy' | 'mdy' | 'ymd';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TIME =
  /(?:T|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?\s*(?:Z|UTC|GMT|([+-])(\d\d)(?::?([0-5]\d))?)?$/i;
const NUMERIC = /^(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?$/;
/** The commonest dates, on days that every month has: `Date` would take February 30 for March 2. */
const SURE_ISO = /^\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])(?:T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3})?Z)?$/;
const COMPACT = /^(\d{4})(\d\d)(\d\d)$/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;
const DAY_FIRST = /^(?<day>\d{1,2})(?:st|nd|rd|th|\.)?[- /]?(?<month>[a-z]{3,9})\.?,?[- /]?(?<year>\d{4}|\d\d)$/i;
const MONTH_FIRST = /^(?<month>[a-z]{3,9})\.?[- /](?<day>\d{1,2})(?:st|nd|rd|th)?,?[- /](?<year>\d{4}|\d\d)$/i;

const NOT_A_DATE = new BadCell('is not a date', 'write it as 2026-01-31');
const ASK_ORDER = 'pass { dateOrder: "dmy" }, "mdy" or "ymd"';

/** Midnight UTC in milliseconds, or undefined if the calendar has no such day. Two-digit years run from 1969 to 2068. */
function dayMs(year: string, month: string | number, day: string): number | undefined {
  if ((year.length !== 2 && year.length !== 4) || day.length > 2) return undefined;
  const century = year.length === 4 ? 0 : Number(year) < 69 ? 2000 : 1900;
  const date = new Date(0);
  date.setUTCFullYear(century + Number(year), Number(month) - 1, Number(day));
  return date.getUTCMonth() === Number(month) - 1 && date.getUTCDate() === Number(day) ? date.getTime() : undefined;
}

/** The day that three numbers stand for in each order that makes sense of them. */
function readings([, a, , b, c]: RegExpExecArray): Map<DateOrder, number> {
  const all = { dmy: dayMs(c, b, a), mdy: a.length > 2 ? undefined : dayMs(c, a, b), ymd: dayMs(a, b, c) };
  return new Map(Object.entries(all).filter(([, ms]) => ms !== undefined) as [DateOrder, number][]);
}

function timeMs([
  ,
  hours,
  minutes,
  seconds = '0',
  fraction = '',
  half,
  sign,
  zoneHours = '0',
  zoneMinutes = '0',
]: RegExpExecArray): number {
  if (Number(hours) > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 59 || Number(zoneHours) > 23)
    return Number.NaN;
  const hour = half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);
  const zone = (sign === '-' ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  return (
    ((hour * 60 + Number(minutes) - zone) * 60 + Number(seconds)) * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3))
  );
}

/** True for a time with digits that a `Date` has no room for. */
export function hasSubmilliseconds(text: string): boolean {
  return /:\d\d[.,]\d{3}0*[1-9]/.test(text);
}

/** Longer cells are no dates, and are kept away from the patterns. */
const MAX_LENGTH = 80;

/** The order without which a cell would be no date. A year of four digits in front says nothing of other cells. */
export function provenOrder(text: string): DateOrder | undefined {
  const numbers = text.length > MAX_LENGTH ? null : NUMERIC.exec(text.replace(TIME, ''));
  const orders = numbers && numbers[1].length < 4 ? [...readings(numbers).keys()] : [];
  return orders.length === 1 ? orders[0] : undefined;
}

function parseDay(text: string, order: DateOrder | undefined): number | BadCell {
  const numbers = NUMERIC.exec(text);
  if (numbers) {
    if (numbers[1].length === 4) return dayMs(numbers[1], numbers[3], numbers[4]) ?? NOT_A_DATE;
    const days = readings(numbers);
    if (days.size === 0) return NOT_A_DATE;
    if (order)
      return days.get(order) ?? new BadCell(`is not a date in the order ${order}`, 'check the dateOrder option');
    if (new Set(days.values()).size === 1) return [...days.values()][0];
    return new BadCell('is ambiguous: the order of day, month and year cannot be told', ASK_ORDER, true);
  }
  const compact = COMPACT.exec(text);
  if (compact) return dayMs(compact[1], compact[2], compact[3]) ?? NOT_A_DATE;
  const bare = text.replace(WEEKDAY, '');
  const named = (DAY_FIRST.exec(bare) ?? MONTH_FIRST.exec(bare))?.groups;
  if (!named) return NOT_A_DATE;
  return (
    dayMs(named.year, MONTHS.findIndex((month) => month.startsWith(named.month.toLowerCase())) + 1, named.day) ??
    NOT_A_DATE
  );
}

/** A time without a zone is UTC, so that a job gives the same dates on every machine. */
export function dateParser(order: DateOrder | undefined): CellParser {
  return (text) => {
    if (SURE_ISO.test(text)) return new Date(text);
    if (text.length > MAX_LENGTH) return NOT_A_DATE;
    const time = text.includes(':') ? TIME.exec(text) : null;
    const day = parseDay(time ? text.slice(0, time.index) : text, order);
    if (day instanceof BadCell) return day;
    const ms = day + (time ? timeMs(time) : 0);
    return Number.isNaN(ms) ? NOT_A_DATE : new Date(ms);
  };
}
