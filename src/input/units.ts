import { quote } from "./errors.ts";

interface Dimension {
  readonly noun: string;
  readonly example: string;
  /** Undefined for a unit that it does not have. */
  factor(unit: string): number | undefined;
}

const POWERS = ["", "k", "m", "g", "t"];

const SIZE: Dimension = {
  noun: "size",
  example: "64MB",
  factor(unit) {
    // A small b after a prefix may mean bits, so only all-lower-case "mb" is taken for bytes.
    const match = /^(?:([kmgt])(i?))?b?$/i.exec(unit);
    if (!match || unit === "" || /^[KMGT]i?b$/.test(unit)) return undefined;
    return (match[2] ? 1024 : 1000) ** POWERS.indexOf(match[1]?.toLowerCase() ?? "");
  },
};

const MILLISECONDS: Readonly<Record<string, number>> = {
  us: 1e-3,
  µs: 1e-3,
  ms: 1,
  s: 1e3,
  sec: 1e3,
  m: 6e4,
  min: 6e4,
  h: 36e5,
  d: 864e5,
};

const DURATION: Dimension = {
  noun: "time",
  example: "600s, 25ms or 10min",
  factor: (unit) => (Object.hasOwn(MILLISECONDS, unit.toLowerCase()) ? MILLISECONDS[unit.toLowerCase()] : undefined),
};

const RATE: Dimension = {
  noun: "rate",
  example: "2.5Mbps",
  factor(unit) {
    const match = /^([kKmMgG]?)(bps|b\/s|bit|bit\/s|B\/s)$/.exec(unit);
    return match ? 1000 ** POWERS.indexOf(match[1]!.toLowerCase()) * (match[2] === "B/s" ? 8 : 1) : undefined;
  },
};

function parse(value: unknown, { noun, example, factor }: Dimension): number {
  const text = typeof value === "number" || typeof value === "string" ? String(value).trim() : "?";
  const [, amount, unit = ""] = /^(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*(\S*)$/i.exec(text) ?? [];
  if (amount !== undefined && unit === "" && Number(amount) === 0) return 0;
  const scale = amount === undefined ? undefined : factor(unit);
  if (scale !== undefined && Number.isFinite(Number(amount) * scale)) return Number(amount) * scale;
  const problem = amount !== undefined && unit === "" ? "needs a unit" : `is not a ${noun}`;
  throw new Error(`${quote(value)} ${problem}; write it like ${example}`);
}

/** In bytes. kB, MB and GB are powers of 1000; KiB, MiB and GiB of 1024. */
export function parseSize(value: unknown): number {
  return Math.round(parse(value, SIZE));
}

/** In milliseconds. */
export function parseDuration(value: unknown): number {
  return parse(value, DURATION);
}

/** In bits per second. */
export function parseRate(value: unknown): number {
  return parse(value, RATE);
}

function scaled(value: number, units: readonly string[]): string {
  const power = Math.min(units.length - 1, Math.max(0, Math.floor(Math.log10(Math.max(value * 1.0005, 1)) / 3)));
  return `${Number((value / 1000 ** power).toPrecision(3))}${units[power]}`;
}

export function formatSize(bytes: number): string {
  return scaled(bytes, ["B", "kB", "MB", "GB", "TB"]);
}

export function formatRate(bitsPerSecond: number): string {
  return scaled(bitsPerSecond, ["bps", "kbps", "Mbps", "Gbps"]);
}

export function formatDuration(milliseconds: number): string {
  const unit =
    ["d", "h", "min"].find((name) => milliseconds >= 2 * MILLISECONDS[name]!) ?? (milliseconds >= 1000 ? "s" : "ms");
  return `${Number((milliseconds / MILLISECONDS[unit]!).toPrecision(3))}${unit}`;
}
