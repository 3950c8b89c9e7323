import { parse } from "csv-parse/sync";
import { InputError, printable, quote } from "./errors.ts";

const DELIMITERS = [",", ";", "\t", "|"];
/** Lines that may stand above the header. */
const MAX_PREAMBLE = 20;

export interface CsvRow<Column extends string> {
  readonly line: number;
  /** Trimmed; empty where the file has no such column. */
  readonly cells: Readonly<Record<Column, string>>;
}

function normalise(cell: string): string {
  // Drops quotes, a leading #, and a unit in brackets.
  return cell
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[([].*/, "")
    .replace(/[^a-z0-9]/g, "");
}

/** Not a spreadsheet's #N/A or #DIV/0!, which is a fault to report. */
function isRemark(cell: string): boolean {
  return cell.startsWith("#") && !/^#[\p{Lu}/0¡¿]+[!?]?$/u.test(cell);
}

/**
 * Reads a table whose header names the required columns, in any order and case. The delimiter is the
 * one that makes such a header; titles above it, empty rows and other columns are passed over.
 */
export function readCsv<Column extends string>(
  text: string,
  file: string,
  required: readonly Column[],
  optional: readonly Column[] = [],
) {
  const lines = text.split("\n", MAX_PREAMBLE);
  const namesIn = (line: string, delimiter: string): string[] => line.split(delimiter).map(normalise);
  const delimiterOf = (line: string) =>
    DELIMITERS.find((delimiter) => required.every((column) => namesIn(line, delimiter).includes(column)));
  const headerAt = lines.findIndex(delimiterOf);
  if (headerAt < 0) {
    throw new InputError(
      `${file}:1: no header names the columns ${required.join(", ")}; the file begins ${quote(lines.find((line) => line.trim()) ?? "")}`,
    );
  }
  const delimiter = delimiterOf(lines[headerAt]!)!;

  let records: Array<{ record: string[]; info: { lines: number } }>;
  try {
    const body = text.slice(lines.slice(0, headerAt).reduce((length, line) => length + line.length + 1, 0));
    records = parse(body, {
      delimiter,
      info: true,
      relax_column_count: true,
      relax_quotes: true,
      trim: delimiter !== "\t",
    }) as never;
  } catch (error) {
    const { lines: line = 1, message } = error as Error & { lines?: number };
    throw new InputError(`${file}:${headerAt + line}: ${printable(message.replace(/ at line \d+.*/, ""))}`);
  }

  const header = records[0]!.record;
  const names = header.map(normalise);
  const columns = [...required, ...optional].map((column) => [column, names.indexOf(column)] as const);
  const repeated = columns.find(([column, index]) => names.lastIndexOf(column) !== index);
  if (repeated) throw new InputError(`${file}:${headerAt + 1}: two columns are called "${repeated[0]}"`);

  const rows: Array<CsvRow<Column>> = [];
  for (const { record, info } of records.slice(1)) {
    const values = record.map((cell) => cell.replace(/^[\s\u200b]+|[\s\u200b]+$/g, ""));
    const line = headerAt + info.lines;
    const isHeaderAgain = columns.every(([column, index]) => index < 0 || normalise(values[index] ?? "") === column);
    if (values.every((value) => value === "") || isRemark(values[0]!) || isHeaderAgain) continue;
    if (values.slice(header.length).some(Boolean)) {
      throw new InputError(
        `${file}:${line}: ${values.length} values under ${header.length} columns; put a value that holds ${quote(delimiter)} in quotes`,
      );
    }
    rows.push({
      line,
      cells: Object.fromEntries(columns.map(([column, index]) => [column, values[index] ?? ""])) as Record<
        Column,
        string
      >,
    });
  }
  return { rows, heading: (column: Column): string => header[names.indexOf(column)] ?? "" };
}
