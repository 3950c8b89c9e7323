import { existsSync } from "node:fs";
import type { Name } from "@ndn/packet";
import { Connection } from "../../client/connection.ts";
import { parseName } from "../../client/names.ts";
import { readOverview } from "../../client/overview.ts";
import { causeOf, InputError, printable } from "../../input/errors.ts";
import { hasService, SERVICE_CONFIG } from "../installation.ts";
import { print, printJson } from "../output.ts";
import { examine } from "./examine.ts";
import type { Finding } from "./finding.ts";

const LABELS = { ok: "ok", warning: "WARNING", fault: "FAULT" } as const;
const LABEL_WIDTH = 9;

const noForwarder = (message: string, advice: string): Finding => ({
  level: "fault",
  check: "forwarder",
  message,
  advice,
});

/** A service that is not running has most often refused its configuration. */
async function adviceToStart(): Promise<string> {
  if (process.env.NDN_CLIENT_TRANSPORT) return 'Start it with "weir run", or correct NDN_CLIENT_TRANSPORT.';
  if (!hasService()) return 'Start one with "weir run", or set NDN_CLIENT_TRANSPORT to where it listens.';
  const start = 'Run "sudo systemctl restart weir". If it stops again, "journalctl -u weir" says why.';
  if (!existsSync(SERVICE_CONFIG)) return `There is no ${SERVICE_CONFIG}; "sudo weir setup" writes one. ${start}`;
  try {
    await (await import("../run.ts")).checkRunFlags({ config: SERVICE_CONFIG });
    return start;
  } catch (error) {
    return `Its configuration does not pass the check:\n${causeOf(error)}\n${start}`;
  }
}

export async function findAll(prefixes: readonly Name[], waitMs: number): Promise<Finding[]> {
  let connection: Connection;
  try {
    connection = await Connection.open();
  } catch (error) {
    if (error instanceof InputError) throw error;
    return [noForwarder(`No forwarder is running: ${causeOf(error).split("\n")[0]}.`, await adviceToStart())];
  }
  try {
    const overview = await readOverview(connection).catch(() => undefined);
    if (overview) return await examine(connection, overview, prefixes, waitMs);
    const restart = hasService() ? 'Run "sudo systemctl restart weir"' : "Restart it";
    return [
      noForwarder(
        `The forwarder at ${connection.uri} does not answer.`,
        connection.uri.startsWith("unix")
          ? `It is stuck or overloaded. ${restart}, and look at its log.`
          : "Management works only over a Unix socket or loopback TCP, so run this command on the router itself.",
      ),
    ];
  } finally {
    connection.close();
  }
}

function format({ level, message, advice }: Finding): string {
  const lines = [message, ...(advice?.split("\n") ?? [])].map(printable);
  return LABELS[level].padEnd(LABEL_WIDTH) + lines.join(`\n${" ".repeat(LABEL_WIDTH)}`);
}

/** The exit status is 1 if there is a fault. Warnings leave it 0. */
export async function doctor(uris: string[], { timeout, json }: { timeout: number; json?: boolean }): Promise<void> {
  const findings = await findAll(uris.map(parseName), timeout);
  if (json) printJson(findings);
  else print(findings.map(format).join("\n"));
  if (findings.some(({ level }) => level === "fault")) process.exitCode = 1;
}
