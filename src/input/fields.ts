import * as z from "zod";
import { quote, suggest } from "./errors.ts";
import { formatDuration, formatSize, parseDuration, parseRate, parseSize } from "./units.ts";

/** A mapping that refuses unknown keys, and names the nearest known one. Left empty, it has its defaults. */
export function section<Shape extends z.ZodRawShape>(shape: Shape) {
  const strict = z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => `unknown key ${quote(key)}; ${suggest(key, Object.keys(shape))}`).join("\n")
        : undefined,
  });
  return z.preprocess((value) => value ?? {}, strict);
}

/** A section that may be left out. */
export function defaulted<Shape extends z.ZodRawShape>(shape: Shape) {
  return section(shape).prefault({});
}

/** A key with nothing under it is an empty list, and one value a list of one. */
export function list<Item extends z.ZodType>(item: Item) {
  return z.preprocess(
    (value) => (value === null ? [] : value === undefined || Array.isArray(value) ? value : [value]),
    z.array(item),
  );
}

/** A value that a function reads. What the function throws is the message. */
export function parsed<T>(read: (value: unknown) => T) {
  return z.transform((value: unknown, context): T => {
    try {
      if (value === undefined || value === null) throw new Error("a value is needed");
      return read(value);
    } catch (error) {
      context.issues.push({ code: "custom", message: (error as Error).message, input: value });
      return z.NEVER;
    }
  });
}

export function text<T>(read: (text: string) => T) {
  return parsed((value) => {
    if (typeof value !== "string" && typeof value !== "number") throw new Error(`expected text, not ${quote(value)}`);
    return read(String(value));
  });
}

export function oneOf<const Word extends string>(words: readonly Word[]) {
  return text((word) => {
    if (!words.includes(word as Word)) throw new Error(`${quote(word)} is not known; ${suggest(word, words)}`);
    return word as Word;
  });
}

export interface Range {
  readonly min?: number | undefined;
  readonly max?: number | undefined;
}

export function within(value: number, { min, max }: Range, show: (value: number) => string = String): number {
  if (min !== undefined && value < min) throw new Error(`must be at least ${show(min)}`);
  if (max !== undefined && value > max) throw new Error(`must be at most ${show(max)}`);
  return value;
}

/** Takes `10%` for 0.1. */
export function readNumber(value: unknown): number {
  const match =
    typeof value === "string" ? /^([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(%?)$/i.exec(value.trim()) : null;
  const number = match ? Number(match[1]!.replaceAll("_", "")) / (match[2] ? 100 : 1) : value;
  if (typeof number !== "number" || !Number.isFinite(number)) throw new Error(`expected a number, not ${quote(value)}`);
  return number;
}

export function readInteger(value: unknown): number {
  const number = readNumber(value);
  if (!Number.isSafeInteger(number)) throw new Error(`expected a whole number, not ${quote(value)}`);
  return number;
}

export const number = (range: Range = {}) => parsed((value) => within(readNumber(value), range));
export const integer = (range: Range = { min: 0 }) => parsed((value) => within(readInteger(value), range));
export const size = (range: Range = {}) => parsed((value) => within(parseSize(value), range, formatSize));
export const duration = (range: Range = {}) => parsed((value) => within(parseDuration(value), range, formatDuration));
export const rate = () => parsed((value) => within(parseRate(value), { min: 0 }));

export const flag = parsed((value) => {
  const word = String(value).toLowerCase();
  if (["true", "yes", "on"].includes(word)) return true;
  if (["false", "no", "off"].includes(word)) return false;
  throw new Error(`expected true or false, not ${quote(value)}`);
});

/** The `version` key of a stored format. A file without one is of the first version. */
export function formatVersion(current: number) {
  return parsed((value) => {
    if (readInteger(value) < 1 || readInteger(value) > current)
      throw new Error(`this Weir reads version ${current} of the format, not ${quote(value)}`);
    return readInteger(value);
  }).default(1);
}

/** Checks a value with a second schema from inside a transform, keeping the places of its faults. */
export function delegate<T>(
  schema: z.ZodType<T>,
  value: unknown,
  context: z.RefinementCtx,
  path: PropertyKey[] = [],
): T {
  const result = schema.safeParse(value, PARSING);
  if (result.success) return result.data;
  for (const issue of result.error.issues) context.addIssue({ ...issue, path: [...path, ...issue.path] });
  return z.NEVER;
}

const KINDS: Readonly<Record<string, string>> = {
  object: "keys with values",
  record: "keys with values",
  array: "a list",
  string: "text",
};

function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== "invalid_type") return undefined;
  if (issue.input === undefined || issue.input === null) return "a value is needed";
  return `expected ${KINDS[issue.expected] ?? issue.expected}, not ${quote(issue.input)}`;
}

/** For `safeParse`. A schema here checks a file or two, which takes less time than compiling the schema would. */
export const PARSING = { error: describeIssue, jitless: true };
