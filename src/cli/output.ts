import { printable } from "../input/errors.ts";

export type Cell = string | number;

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** For whatever is not the command's result. */
export function note(text: string): void {
  process.stderr.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, undefined, 2));
}

/** Columns of figures are set to the right. */
export function formatTable(header: readonly string[], rows: ReadonlyArray<readonly Cell[]>): string {
  const lines = [header, ...rows].map((row) => row.map((cell) => printable(String(cell))));
  const widths = header.map((_, column) => lines.reduce((width, line) => Math.max(width, line[column]!.length), 0));
  const numeric = header.map((_, column) => lines.slice(1).every((line) => /^(-?\d|-$)/.test(line[column]!)));
  return lines
    .map((line) =>
      line
        .map((cell, column) => (numeric[column] ? cell.padStart(widths[column]!) : cell.padEnd(widths[column]!)))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

export function percent(part: number, whole: number): string {
  return whole > 0 ? `${((100 * part) / whole).toFixed(1)}%` : "-";
}

/** One line that rewrites itself on a terminal. Elsewhere it shows nothing, so logs stay clean. */
export class ProgressLine {
  private shownAt = 0;

  constructor(private readonly enabled = true) {}

  update(share: number | undefined, text: () => string): void {
    if (!this.enabled || !process.stderr.isTTY || Date.now() - this.shownAt < 100) return;
    this.shownAt = Date.now();
    const done = Math.min(1, share ?? 0);
    const bar =
      share === undefined ? "" : `[${"#".repeat(Math.round(done * 24)).padEnd(24, "-")}] ${Math.floor(done * 100)}%  `;
    process.stderr.write(`\r${(bar + text()).slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
  }

  clear(): void {
    if (this.shownAt > 0) process.stderr.write("\r\x1b[K");
    this.shownAt = 0;
  }
}

/** Resolves when the user or the system asks the command to end. */
export function interrupted(): Promise<void> {
  return new Promise((resolve) => {
    const keepAlive = setInterval(() => {}, 2 ** 30);
    for (const signal of ["SIGINT", "SIGTERM"]) {
      process.once(signal, () => {
        clearInterval(keepAlive);
        resolve();
      });
    }
  });
}
