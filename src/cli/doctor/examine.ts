import { setTimeout as sleep } from "node:timers/promises";
import type { Name } from "@ndn/packet";
import type { Connection } from "../../client/connection.ts";
import { CommandFailed, readDataset } from "../../client/control.ts";
import { parseName } from "../../client/names.ts";
import { type Overview, readOverview } from "../../client/overview.ts";
import { causeOf } from "../../input/errors.ts";
import { type Checkup, READ_CHECKUP } from "../../mgmt-protocol/checkup.ts";
import { describeFace, type Finding } from "./finding.ts";
import { checkAddon, checkBuffers } from "./host.ts";
import { checkPeer, PEERS_AT_ONCE, type PeerResult, probe } from "./peers.ts";
import { checkRoutes } from "./routes.ts";
import { checkTrust } from "./trust.ts";

/** Further rounds of probes for a peer that leaves hellos unanswered. Each sends a hello, and one may be lost. */
const HELLO_ROUNDS = 3;
const HELLO_PAUSE_MS = 120;

async function readCheckup(connection: Connection): Promise<Checkup> {
  return JSON.parse(String(await readDataset(connection, parseName(`/localhost/nfd/${READ_CHECKUP}`))));
}

async function checkPeers(connection: Connection, overview: Overview, waitMs: number): Promise<PeerResult[]> {
  const listed = new Set(overview.faces.map(({ id }) => id));
  const peers = overview.weir!.faces.filter(({ id, isPeer }) => isPeer && listed.has(id));
  const results: PeerResult[] = [];
  const queue = peers.entries();
  async function work(): Promise<void> {
    for (const [index, peer] of queue) {
      results[index] = await checkPeer(connection, overview, peer, waitMs).catch((error) => {
        if (!(error instanceof CommandFailed)) throw error;
        const finding: Finding = {
          level: "warning",
          check: "peer",
          message: `The ${describeFace(overview, peer.id)} was not tested: ${causeOf(error)}.`,
          advice: 'If management.authorize limits the module "faces", set WEIR_KEY to a key that it allows.',
        };
        return { faceId: peer.id, answers: undefined, finding };
      });
    }
  }
  await Promise.all(Array.from({ length: PEERS_AT_ONCE }, work));
  return results;
}

/** The checkup, once the peers that answer have had their chance to answer a hello too. */
async function afterHellos(connection: Connection, answering: ReadonlySet<number>, waitMs: number): Promise<Checkup> {
  for (let round = 0; ; round++) {
    const checkup = await readCheckup(connection);
    const doubtful = checkup.oneSidedTrust.filter(({ faceId }) => answering.has(faceId));
    if (doubtful.length === 0 || round === HELLO_ROUNDS) return checkup;
    await sleep(HELLO_PAUSE_MS);
    for (const { faceId } of doubtful) await probe(connection, faceId, 0, waitMs);
  }
}

/** Runs every check on a forwarder that answers. */
export async function examine(
  connection: Connection,
  overview: Overview,
  prefixes: readonly Name[],
  waitMs: number,
): Promise<Finding[]> {
  const running = `${overview.weir ? "" : "NFD "}${overview.version} is running at ${connection.uri}.`;
  const host = overview.weir && (await readCheckup(connection).catch(() => undefined));
  if (!host) {
    const advice = overview.weir
      ? "It is older than this command. If Weir has been upgraded, restart it."
      : 'To have its peers tested, run "weir doctor" at a Weir that is one of them.';
    return [
      { level: "warning", check: "forwarder", message: `${running} Only its routes can be checked.`, advice },
      ...checkRoutes(overview, prefixes, new Set()),
    ];
  }

  const peers = await checkPeers(connection, overview, waitMs);
  const facesWhere = (answers: boolean): Set<number> =>
    new Set(peers.filter((peer) => peer.answers === answers).map(({ faceId }) => faceId));
  const checkup = await afterHellos(connection, facesWhere(true), waitMs);
  const latest = await readOverview(connection);
  return [
    { level: "ok", check: "forwarder", message: running },
    checkAddon(host),
    ...checkBuffers(host),
    ...peers.map(({ finding }) => finding),
    ...checkTrust(latest, checkup, facesWhere(true)),
    ...checkRoutes(latest, prefixes, facesWhere(false)),
  ];
}
