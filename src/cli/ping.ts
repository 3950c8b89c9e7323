import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Name } from "@ndn/packet";
import { type Connection, withConnection } from "../client/connection.ts";
import { parseName, showName } from "../client/names.ts";
import { ping, servePings } from "../client/ping.ts";
import { interrupted, percent, print } from "./output.ts";

interface PingOptions {
  serve?: boolean;
  count?: number;
  interval: number;
  timeout: number;
}

async function sendPings(
  connection: Connection,
  prefix: Name,
  { count = Number.POSITIVE_INFINITY, interval, timeout }: PingOptions,
): Promise<void> {
  const stop = new AbortController();
  const stopped = interrupted().then(() => stop.abort());
  const tally = { ended: 0, answered: 0, min: Number.POSITIVE_INFINITY, max: 0, sum: 0 };
  const underWay = new Set<Promise<unknown>>();
  // A random start keeps caches from answering with an earlier run's Data.
  const first = randomInt(2 ** 32);

  async function once(sequence: number): Promise<void> {
    const result = await ping(connection, prefix, sequence, timeout);
    if (stop.signal.aborted) return;
    tally.ended++;
    print(
      `${showName(prefix)}: seq=${sequence} ${"rtt" in result ? `time=${result.rtt.toFixed(2)} ms` : result.failure}`,
    );
    if (!("rtt" in result)) return;
    tally.answered++;
    tally.sum += result.rtt;
    tally.min = Math.min(tally.min, result.rtt);
    tally.max = Math.max(tally.max, result.rtt);
  }

  for (let sent = 0; sent < count && !stop.signal.aborted; sent++) {
    const exchange: Promise<unknown> = once(first + sent).then(() => underWay.delete(exchange));
    underWay.add(exchange);
    if (sent + 1 < count) await sleep(interval, undefined, { signal: stop.signal }).catch(() => {});
  }
  await Promise.race([stopped, Promise.all(underWay)]);

  const { ended, answered, min, max, sum } = tally;
  const times =
    answered > 0
      ? `, round trip min/avg/max ${[min, sum / answered, max].map((time) => time.toFixed(2)).join("/")} ms`
      : "";
  print(`${ended} sent, ${answered} answered, ${percent(ended - answered, ended)} lost${times}`);
  if (answered === 0) process.exitCode = 1;
}

export function runPing(uri: string, options: PingOptions): Promise<void> {
  const prefix = parseName(uri);
  return withConnection(async (connection) => {
    if (!options.serve) return sendPings(connection, prefix, options);
    await servePings(connection, prefix);
    const stopped = interrupted();
    print(`Answering pings for ${showName(prefix)}`);
    await stopped;
  });
}
