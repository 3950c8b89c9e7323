// Turns the lines of a text trace into requests, and keeps count of those that it cannot use.
import { isRemark, normaliseHeading } from "../../input/csv.ts";
import { causeOf, InputError, quote } from "../../input/errors.ts";
import { counted } from "../../input/wording.ts";
import type { NameKey } from "../../wire/name.ts";
import { findColumn, findLayout, type Layout } from "./layout.ts";
import { keyOfObject } from "./names.ts";
import { type ReadingSettings, ROLES, type Role } from "./settings.ts";
import { readSize, TimeReader, timeUnitIn } from "./values.ts";

/** So few bad rows never end a run, unless they outnumber the good ones or `maxBadRows` is 0. */
const TOLERATED_BAD_ROWS = 5;
const NAMED_BAD_ROWS = 5;
/** A file that is mostly bad after this many rows is not read to its end. */
const EARLY_CHECK_ROWS = 10_000;
/** Lines that one quoted cell may span. */
const MAX_CELL_LINES = 20;
const MAX_BLOCKS = 1_000_000;
/** How a spreadsheet's row of sums begins. */
const TOTAL = /^(Grand Total|Totals?|TOTAL|Sum):?$/;

const FORMAT_NAMES = { table: "a table", ids: "one id a line", "web-log": "a web server's log", squid: "a Squid log" };

/** `time` is in milliseconds and `size` in bytes, both 0 if the trace has none. */
export type RequestSink = (time: number, client: string, key: NameKey, size: number) => void;

/** A spreadsheet may write the id 1 as 1.0. */
function withoutDecimals(cell: string): string {
  return cell.endsWith("0") && /^\d+[.,]0+$/.test(cell) ? cell.replace(/\D.*/, "") : cell;
}

/** A value that has several columns is joined with the separator. */
function cellOf(cells: readonly string[], indices: readonly number[] | undefined, separator = "/"): string {
  if (!indices) return "";
  return indices.length === 1 ? (cells[indices[0]!] ?? "") : indices.map((index) => cells[index] ?? "").join(separator);
}

function needed(cells: readonly string[], indices: readonly number[] | undefined, separator?: string): string {
  const cell = cellOf(cells, indices, separator);
  if (cell === "") throw new Error("a value is needed");
  return cell;
}

export class RowReader {
  readonly layout: Layout;
  /** Whether the header is Weir's own `time,client,name`. Such a file is played exactly as it is written. */
  readonly isNative: boolean;
  private readonly times: TimeReader | undefined;
  private readonly sizeUnit: string;
  private readonly filters: Array<{ column: number; values: Set<string> }>;
  /** Lines from the one that opened a quote, until it is known whether the quote closes. */
  private open: string[] = [];
  private line = 0;
  private good = 0;
  private bad = 0;
  private filtered = 0;
  private readonly named: string[] = [];

  /** `sample` is the first lines of the file, which must still be given to `take`. */
  constructor(
    sample: readonly string[],
    private readonly settings: ReadingSettings,
    private readonly sink: RequestSink,
  ) {
    const { file } = settings;
    this.layout = findLayout(sample, settings, file);
    const { format, headings, columns, skip } = this.layout;
    const heading = (role: Role): string => headings[columns[role]?.[0] ?? -1] ?? "";
    this.isNative = format === "table" && ROLES.slice(0, 3).every((role) => normaliseHeading(heading(role)) === role);
    this.sizeUnit = /(?:^|[\s_([])([kmg]i?)b[)\]]?$/i.exec(heading("size"))?.[1]?.concat("B") ?? "B";
    const only = { ...(this.isLog && { method: ["GET"] }), ...settings.only };
    this.filters = Object.entries(only).map(([column, values]) => ({
      column: findColumn(column, headings, `${file}: only`),
      values: new Set(values),
    }));

    const cells = sample.slice(skip).map((line) => cellOf(this.trySplit(line) ?? [], columns.time, " "));
    this.times =
      columns.time &&
      new TimeReader(cells.filter(Boolean), settings.timeUnit ?? this.layout.timeUnit ?? timeUnitIn(heading("time")));
    const ambiguous = this.times?.ambiguous;
    if (ambiguous)
      throw new InputError(
        `${file}:${skip + cells.indexOf(ambiguous) + 1}: time: the comma in ${quote(ambiguous)} may mark decimals or thousands; write times like 1234.5`,
      );
  }

  get isLog(): boolean {
    return this.layout.format === "web-log" || this.layout.format === "squid";
  }

  get description(): string {
    const { format, columns, headings } = this.layout;
    const roles = Object.entries(columns).map(
      ([role, indices]) =>
        `${role} from ${indices.map((index) => (headings[index] ? quote(headings[index]) : `column ${index + 1}`)).join(" and ")}`,
    );
    return [FORMAT_NAMES[format], ...(format === "table" ? roles : []), this.times?.description ?? "no times"].join(
      ", ",
    );
  }

  take(line: string): void {
    if (this.open.length > 0) return void this.continueCell(line);
    if (++this.line <= this.layout.skip || isRemark(line) || !/[^\s,;|"*\u200b]/.test(line)) return;
    try {
      const cells = this.layout.split(line);
      if (cells) this.accept(cells);
      else this.open = [line];
    } catch (error) {
      this.reject(line, error);
    }
  }

  /** Throws if too many rows were bad. Returns what the user should know. */
  finish(): string[] {
    while (this.open.length > 0) this.abandonCell();
    const { file, maxBadRows, only, timeUnit, delimiter, header } = this.settings;
    const isFew = this.bad <= TOLERATED_BAD_ROWS && this.bad <= this.good && maxBadRows > 0;
    if (this.bad > maxBadRows * (this.bad + this.good) && !isFew) throw this.tooManyBad();
    if (this.good === 0)
      throw new InputError(
        `${file}: there are no requests in it${this.filtered > 0 ? ` but ${this.filtered} that "only" leaves out` : ""}`,
      );
    return [
      this.layout.note,
      this.bad > 0 &&
        `${counted(this.bad, "bad row")} left out: ${this.named.join("; ")}${this.bad > this.named.length ? "; and more" : ""}`,
      this.filtered > 0 &&
        !only &&
        `${counted(this.filtered, "request")} with a method other than GET left out; to choose, set only: { method: [GET, HEAD] }`,
      timeUnit &&
        (this.times?.description ?? "dates") === "dates" &&
        "timeUnit has no effect, since its times are no numbers",
      (delimiter || header !== undefined) && this.isLog && "delimiter and header have no effect on a log",
      delimiter && this.layout.format === "ids" && "delimiter has no effect, since it is read as one id a line",
    ].flatMap((text) => (text ? `${file}: ${text}` : []));
  }

  private trySplit(line: string): string[] | undefined {
    try {
      return isRemark(line) ? undefined : this.layout.split(line);
    } catch {
      return undefined;
    }
  }

  private continueCell(line: string): void {
    this.open.push(line);
    const cells = this.trySplit(this.open.join("\n"));
    // No time, client or name has a line break, so one there shows that the quote was a stray.
    if (cells && !ROLES.some((role) => cellOf(cells, this.layout.columns[role]).includes("\n"))) {
      const lines = this.open.splice(0);
      try {
        this.accept(cells);
      } catch (error) {
        this.reject(lines[0]!, error);
      }
      this.line += lines.length - 1;
    } else if (cells || this.open.length >= MAX_CELL_LINES) {
      this.abandonCell();
    }
  }

  private abandonCell(): void {
    const [first, ...rest] = this.open.splice(0);
    this.reject(first!, new Error("a quote is not closed"));
    for (const line of rest) this.take(line);
  }

  private isFilteredOut(cells: readonly string[]): boolean {
    return this.filters.some(({ column, values }) => !values.has(cells[column] ?? ""));
  }

  private accept(cells: readonly string[]): void {
    if (this.filters.length > 0 && this.isFilteredOut(cells)) return void this.filtered++;
    const { columns, format } = this.layout;
    if (format === "table" && TOTAL.test(cells[0]!)) throw new Error("it is a sum, not a request");
    let role: Role = "time";
    let time = 0;
    let size = 0;
    let blocks = 0;
    let client = "";
    let name = "";
    try {
      if (this.times) time = this.times.read(needed(cells, columns.time, " "));
      role = "client";
      if (columns.client) client = withoutDecimals(needed(cells, columns.client));
      role = "name";
      name = withoutDecimals(needed(cells, columns.name));
      // Files are often joined with their headers. A bad time or size gives one away; here only the name can.
      if (this.layout.skip > 0 && format === "table" && name === this.layout.headings[columns.name![0]!]) return;
      role = "size";
      if (columns.size) size = readSize(cellOf(cells, columns.size), this.sizeUnit);
      role = "blocks";
      if (columns.blocks) blocks = this.blocksFrom(name, needed(cells, columns.blocks));
    } catch (error) {
      throw new Error(`${role}: ${causeOf(error)}`);
    }
    this.good++;
    if (!columns.blocks) this.sink(time, client, keyOfObject(name, this.isNative), size);
    for (let block = 0; block < blocks; block++)
      this.sink(time, client, keyOfObject(String(Number(name) + block), false), size);
  }

  private blocksFrom(first: string, count: string): number {
    if (/^\d{1,15}$/.test(first) && /^\d+$/.test(count) && Number(count) <= MAX_BLOCKS) return Number(count);
    throw new Error(
      `expected the number of a block and a count up to ${MAX_BLOCKS}, not ${quote(first)} and ${quote(count)}`,
    );
  }

  private reject(line: string, error: unknown): void {
    const { headings, skip } = this.layout;
    const isHeaderAgain = skip > 0 && normaliseHeading(line) === normaliseHeading(headings.join());
    if (isHeaderAgain) return;
    if (++this.bad <= NAMED_BAD_ROWS) this.named.push(`${this.settings.file}:${this.line}: ${causeOf(error)}`);
    const rows = this.bad + this.good;
    if (rows >= EARLY_CHECK_ROWS && this.bad > Math.max(0.5, this.settings.maxBadRows) * rows) throw this.tooManyBad();
  }

  private tooManyBad(): InputError {
    return new InputError(
      `${this.named.join("\n")}\n${this.bad} of ${counted(this.bad + this.good, "row")} could not be read as ${this.description}. Set columns, or to go on without them raise maxBadRows`,
    );
  }
}
