// Reads the times and sizes in a trace's cells.
import { quote } from "../../input/errors.ts";
import { parseDuration, parseSize } from "../../input/units.ts";
import { TIME_UNITS, type TimeUnit } from "./settings.ts";

/** Times from here on, 1973 in Unix milliseconds, are dates and not times since the start of the trace. */
export const FIRST_DATE_MS = 1e11;
const MAX_OBJECT_BYTES = 1e12;

const NUMBER = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const GROUPED = /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/;
const CLOCK = String.raw`(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:Z|UTC|GMT)? ?(?:([+-])(\d\d):?(\d\d)?)?`;
const ISO_DATE = new RegExp(String.raw`^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T _]${CLOCK})?$`, "i");
const LOG_DATE = new RegExp(String.raw`^\[?(\d\d?)[-/ ]([a-z]{3})[-/ ](\d{4})[: ]${CLOCK}\]?$`, "i");
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/** In Unix milliseconds; NaN if it is no date. One without a zone is taken as UTC. */
export function parseDate(text: string): number {
  const iso = ISO_DATE.exec(text);
  const [, first, middle = "", last, hour = 0, minute = 0, second = "0", sign, zoneHours = 0, zoneMinutes = 0] =
    iso ?? LOG_DATE.exec(text) ?? [];
  const [year, day] = iso ? [Number(first), Number(last)] : [Number(last), Number(first)];
  const month = iso ? Number(middle) - 1 : MONTHS.indexOf(middle.toLowerCase());
  const [midnight, seconds] = [Date.UTC(year, month, day), Number(second.replace(",", "."))];
  if (new Date(midnight).getUTCMonth() !== month || Number(hour) > 24 || Number(minute) > 59 || seconds >= 61)
    return Number.NaN;
  const zone = (sign === "-" ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  return midnight + 60_000 * (60 * Number(hour) + Number(minute) - zone) + 1000 * seconds;
}

const UNIT_WORDS: ReadonlyArray<readonly [TimeUnit, RegExp]> = [
  ["ns", /^(ns|nanos(ec(ond)?s?)?)$/],
  ["us", /^([u\u00b5\u03bc]s(ec)?|micros(ec(ond)?s?)?)$/],
  ["ms", /^(ms(ec)?|millis(ec(ond)?s?)?)$/],
  ["s", /^(s|sec(ond)?s?)$/],
  ["min", /^min(ute)?s?$/],
  ["h", /^(h|hours?)$/],
];

/** The last word of `time (ms)`, `time_ms` or `timeMs`. */
export function lastWordOf(heading: string): string {
  return (
    heading
      .match(/[A-Z]?[a-z\u00b5\u03bc]+|[A-Z]+/g)
      ?.at(-1)
      ?.toLowerCase() ?? ""
  );
}

export function timeUnitIn(heading: string): TimeUnit | undefined {
  return UNIT_WORDS.find(([, words]) => words.test(lastWordOf(heading)))?.[0];
}

/** Unix times of the last and the next decades differ by a factor of 1000 from one unit to the next. */
function unitByMagnitude(value: number): TimeUnit {
  return value >= 1e17 ? "ns" : value >= 1e14 ? "us" : value >= 1e11 ? "ms" : "s";
}

/** Reads the times of one file, whose unit and decimal mark it learns from the first of them. */
export class TimeReader {
  readonly description: string;
  /** A cell like 1,500, which some countries' spreadsheets write for 1.5 and others' for 1500, if nothing tells which. */
  readonly ambiguous: string | undefined;
  private readonly unit: TimeUnit;
  private readonly areDates: boolean;
  private readonly hasPoints: boolean;
  private hasDecimalCommas: boolean;
  private lastCell: string | undefined;
  private lastTime = 0;

  constructor(sample: readonly string[], unit: TimeUnit | undefined) {
    const withComma = sample.filter((cell) => /^[\d.]+,[\d.,]+\s*[a-z]*$/i.test(cell));
    this.hasPoints = sample.some((cell) => /^[\d,]*\.\d/.test(cell));
    this.hasDecimalCommas = !this.hasPoints && withComma.some((cell) => !GROUPED.test(cell));
    this.ambiguous = this.hasDecimalCommas ? undefined : withComma.find((cell) => GROUPED.test(cell));
    const numbers = sample
      .map((cell) => cell.replace(",", "."))
      .filter((cell) => NUMBER.test(cell))
      .map(Number);
    const median = numbers.sort((a, b) => a - b)[numbers.length >> 1] ?? 0;
    this.unit = unit ?? unitByMagnitude(median);
    const areWritten = 2 * sample.filter((cell) => !Number.isNaN(parseDate(cell))).length > sample.length;
    this.areDates = areWritten || median * TIME_UNITS[this.unit] > 5 * FIRST_DATE_MS;
    this.description = areWritten ? "dates" : `${this.areDates ? "Unix times" : "times"} in ${this.unit}`;
  }

  /** In milliseconds. */
  read(cell: string): number {
    if (cell === this.lastCell) return this.lastTime;
    const time = this.parse(cell);
    if (!Number.isFinite(time))
      throw new Error(`${quote(cell)} is neither a number of ${this.unit} nor a date like 2026-02-28T23:59:30Z`);
    // One such row would move the start of the whole trace by decades.
    if (this.areDates && (time < FIRST_DATE_MS || time > 1000 * FIRST_DATE_MS))
      throw new Error(`${quote(cell)} does not fit the other rows' ${this.description}`);
    this.lastCell = cell;
    this.lastTime = time;
    return time;
  }

  private parse(cell: string): number {
    if (NUMBER.test(cell)) return Number(cell) * TIME_UNITS[this.unit];
    if (/^\d+,\d+(e[+-]?\d+)?\s*[a-z]*$/i.test(cell)) {
      this.hasDecimalCommas ||= !this.hasPoints && !GROUPED.test(cell);
      return this.hasDecimalCommas ? this.parse(cell.replace(",", ".")) : Number.NaN;
    }
    return /^[\d.]+(e[+-]?\d+)?\s*[a-z\u00b5]+$/i.test(cell) ? parseDuration(cell) : parseDate(cell);
  }
}

/** In bytes; 0 if the cell gives none. A bare number has the `unit` of its heading. */
export function readSize(cell: string, unit: string): number {
  if (cell === "" || cell === "-") return 0;
  let size = Number(cell);
  if (unit !== "B" || !/^\d+$/.test(cell)) {
    // Bytes are whole, so a mark before exactly three digits can only separate thousands.
    const isGrouped = unit === "B" && /^[1-9]\d{0,2}([., '\u00a0\u202f]\d{3})+$/.test(cell);
    if (!isGrouped && GROUPED.test(cell)) throw new Error(`the comma in ${quote(cell)} may mark decimals or thousands`);
    const plain = isGrouped ? cell.replace(/\D/g, "") : cell.replace(",", ".");
    size = parseSize(NUMBER.test(plain) ? plain + unit : plain);
  }
  if (size > MAX_OBJECT_BYTES) throw new Error(`${quote(cell)} is more than 1TB`);
  return size;
}
