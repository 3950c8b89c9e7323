import { destination, type Logger, pino } from "pino";

export const LOG_LEVELS = ["silent", "error", "warn", "info", "debug"] as const;
export const LOG_FORMATS = ["auto", "pretty", "json"] as const;

/** Bytes kept while the disk is full. */
const MAX_UNWRITTEN = 1 << 20;

export interface LogConfig {
  readonly level: (typeof LOG_LEVELS)[number];
  readonly format: (typeof LOG_FORMATS)[number];
}

/** Logs to standard error: lines for people on a terminal, JSON elsewhere. */
export async function createLogger({ level, format }: LogConfig): Promise<Logger> {
  const options = { level, base: undefined };
  const stderr = destination({ fd: 2, sync: true, maxLength: MAX_UNWRITTEN });
  // A log that can no longer be written is no reason to stop forwarding.
  stderr.on("error", () => {});
  if (format === "json" || (format === "auto" && !process.stderr.isTTY)) return pino(options, stderr);
  const { default: pretty } = await import("pino-pretty");
  const prettify = pretty.prettyFactory({
    singleLine: true,
    translateTime: "SYS:HH:MM:ss",
    colorize: !!process.stderr.isTTY && !process.env.NO_COLOR,
  });
  return pino(options, { write: (line: string) => void stderr.write(prettify(line)) });
}
