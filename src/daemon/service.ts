import { createHash } from "node:crypto";
import { setFlagsFromString } from "node:v8";
import type { DaemonConfig } from "../config/daemon.ts";
import { causeOf } from "../input/errors.ts";
import { releaseEarlySocket } from "../net/early-socket.ts";
import { nextTurn } from "../util/next-turn.ts";
import { VERSION } from "../util/package.ts";
import { Daemon } from "./daemon.ts";
import { createLogger } from "./log.ts";
import { dropPrivileges } from "./privileges.ts";
import { notifySystemd } from "./systemd.ts";

/** The time that the reader of the log is given to take its last lines. */
const LOG_GRACE_MS = 1000;

type Loader = (isReload: boolean) => Promise<DaemonConfig>;

/** Runs a daemon as this process's job: SIGHUP calls `load` again, SIGTERM and SIGINT end it. */
export async function runService(load: Loader): Promise<void> {
  // From the very start, or an early signal would kill the process and leave its socket file behind.
  const stopped = new Promise<string>((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, resolve);
  });
  const starting = start(load);
  let reloads: Promise<unknown> = starting.catch(() => {});
  process.on("SIGHUP", () => {
    reloads = reloads.then(async () => (await starting).reload()).catch(() => {});
  });

  const { daemon, log, regainPrivileges } = await starting;
  // With no listener and no peer, nothing else would keep the process alive.
  const keepAlive = setInterval(() => {}, 2 ** 30);
  log.info({ signal: await stopped }, "stopping");
  clearInterval(keepAlive);
  regainPrivileges();
  await daemon.close();
  setTimeout(() => process.exit(), LOG_GRACE_MS).unref();
}

/**
 * While a cache fills, all its new entries survive. V8 would answer by enlarging the young generation to 32 MB, and each
 * collection of that would stop forwarding for tens of milliseconds. Forwarding leaves too little garbage to gain from it.
 * V8 would also throw away the code that reads a configuration, and each reload would wait for it to be compiled again.
 */
function keepPausesShort(): void {
  // V8 refuses a code cache that was made with other flags. So they are set after the start, after loading the part of
  // Node that the first face will need, and not when a cache is written.
  createHash("sha256");
  if (!process.env.WEIR_WRITE_CODE_CACHE) setFlagsFromString("--semi-space-growth-factor=1 --no-flush-bytecode");
}

/** Notes on the changed settings that a reload cannot apply. */
function needingRestart(running: DaemonConfig, next: DaemonConfig): string[] {
  const fixed = ({ runAs, udpDriver, log }: DaemonConfig): Record<string, string> => ({
    runAs: JSON.stringify(runAs),
    "faces.udpDriver": udpDriver,
    "log.format": log.format,
  });
  return Object.entries(fixed(next))
    .filter(([key, value]) => fixed(running)[key] !== value)
    .map(([key]) => `${key} has changed, and takes effect at the next start`);
}

async function start(load: Loader) {
  const config = await load(false);
  const log = await createLogger(config.log);
  // A setting that has no effect is reported whatever the log level.
  const notices = log.child({}, { level: "warn" });
  for (const note of config.notes ?? []) notices.warn({}, note);
  const daemon = await Daemon.start(config, log);
  let regainPrivileges: () => void;
  try {
    regainPrivileges = dropPrivileges(config.runAs, daemon.disks?.made);
  } catch (error) {
    await daemon.close();
    throw error;
  }
  releaseEarlySocket();
  const { udpDriver, caching } = daemon.status();
  log.info({ version: VERSION, pid: process.pid, scheme: caching[0]!.scheme, udpDriver }, "ready");
  notifySystemd(log);
  keepPausesShort();

  async function reload(): Promise<void> {
    try {
      const next = await load(true);
      await nextTurn();
      await daemon.reload(next);
      log.level = next.log.level;
      for (const note of [...(next.notes ?? []), ...needingRestart(config, next)]) notices.warn({}, note);
      log.info({}, "configuration reloaded");
    } catch (error) {
      log.error({ cause: causeOf(error) }, "reload failed; the running configuration stays in force");
    }
  }
  return { daemon, log, reload, regainPrivileges };
}
