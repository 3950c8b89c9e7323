// Reads and writes tables one row at a time. A trace has tens of millions, and a damaged row must not spoil the next.

/** As a delimiter: any run of spaces and tabs. */
export const BLANKS = " ";

const INVISIBLE = /^[\s\u200b]+|[\s\u200b]+$/g;

export function trimCell(cell: string): string {
  const first = cell.charCodeAt(0);
  const last = cell.charCodeAt(cell.length - 1);
  return first > 32 && first < 127 && last > 32 && last < 127 ? cell : cell.replace(INVISIBLE, "");
}

/** The cells of a row, trimmed and with their quotes taken off. Undefined if a quote is still open at its end. */
export function splitRow(row: string, delimiter: string): string[] | undefined {
  const text = delimiter === BLANKS ? trimCell(row).replaceAll("\t", " ") : row;
  if (!text.includes('"')) {
    const cells = text.split(delimiter === BLANKS ? / +/ : delimiter);
    for (let index = 0; index < cells.length; index++) cells[index] = trimCell(cells[index]!);
    return cells;
  }
  const cells: string[] = [];
  for (let at = 0; at <= text.length; at++) {
    while (text[at] === " ") at++;
    let cell = "";
    for (let isFirst = true; text[at] === '"'; isFirst = false) {
      const closing = text.indexOf('"', at + 1);
      if (closing < 0) return undefined;
      // Two quotes in a row stand for one.
      cell += (isFirst ? "" : '"') + text.slice(at + 1, closing);
      at = closing + 1;
    }
    const end = text.indexOf(delimiter, at);
    cells.push(trimCell(cell + text.slice(at, end < 0 ? undefined : end)));
    at = end < 0 ? text.length : end;
  }
  return cells;
}

/** A column's heading without its case, punctuation, and any unit in brackets. */
export function normaliseHeading(cell: string): string {
  return cell
    .normalize("NFKC")
    .toLowerCase()
    .replace(/(?<=.)[([].*/, "")
    .replace(/[^\p{L}\p{N}]/gu, "");
}

/** A line that begins with #, but not with a spreadsheet's #N/A or #DIV/0!, which is a fault to report. */
export function isRemark(line: string): boolean {
  return /^\s*"?#/.test(line) && !/^\s*"?#[\p{Lu}/0\u00a1\u00bf]+[!?]?"?([,;\t|]|$)/u.test(line);
}

/** A spreadsheet would run text that starts like a formula, so such text gets an apostrophe. */
export function csvLine(cells: ReadonlyArray<string | number | undefined>): string {
  const quoted = cells.map((cell = "") => {
    if (typeof cell === "number") return String(cell);
    const text = /^[=+\-@\t\r]/.test(cell) ? `'${cell}` : cell;
    return /[",;\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  });
  return `${quoted.join(",")}\n`;
}
