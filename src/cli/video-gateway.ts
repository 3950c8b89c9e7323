import { ChannelStatus } from "@ndn/nfdmgmt";
import { CacheReports } from "../client/cache-reports.ts";
import { withConnection } from "../client/connection.ts";
import { dataset } from "../client/control.ts";
import { parseName, showName } from "../client/names.ts";
import { listRoutes } from "../client/overview.ts";
import { Requester } from "../client/requester.ts";
import { loadCertificate, parseGatewayListener, parseWebSocketUrl } from "../config/gateway.ts";
import { causeOf, InputError, printable } from "../input/errors.ts";
import { resolveEndpoint } from "../net/address.ts";
import { systemClock } from "../util/system-clock.ts";
import { openGateway } from "../video/gateway/open.ts";
import { listenGateway } from "../video/gateway/server.ts";
import { webSocketAmong } from "../video/gateway/settings.ts";
import { keyFromUri } from "../wire/uri.ts";
import { interrupted, note, print } from "./output.ts";

interface Options {
  listen: string;
  cert?: string[];
  websocket?: string;
  timeout: number;
}

/** A forwarder on another host does not tell its routes and listeners, and the gateway does without them. */
const MANAGEMENT_WAIT_MS = 1000;
/** At most one failure is printed in this time. */
const FAILURE_INTERVAL_MS = 1000;

function flag<T>(name: string, text: string, read: (text: string) => T): T {
  try {
    return read(text);
  } catch (error) {
    throw new InputError(`${name}: ${causeOf(error)}`);
  }
}

export async function serveGateway(uris: string[], options: Options): Promise<void> {
  const prefixes = uris.map((uri) => showName(parseName(uri)));
  const listen = flag("--listen", options.listen, parseGatewayListener);
  const given = options.websocket && flag("--websocket", options.websocket, parseWebSocketUrl);
  const certificates = await Promise.all((options.cert ?? []).map(loadCertificate));
  const reports = new CacheReports();
  const stopped = interrupted();

  await withConnection(
    async (connection) => {
      const requester = new Requester(connection, systemClock);
      const ifTold = <T>(list: Promise<T[]>): Promise<T[]> =>
        Promise.race([list.catch(() => []), requester.sleep(MANAGEMENT_WAIT_MS).then(() => [])]);
      const websocket =
        given ?? webSocketAmong((await ifTold(dataset(connection, ChannelStatus))).map(({ localUri }) => localUri));
      const settings = { prefixes, certificates, websocket, timeout: options.timeout };
      const routes = async () => (await ifTold(listRoutes(connection))).map(({ prefix }) => keyFromUri(prefix));
      let quietUntil = 0;
      const server = await listenGateway(await resolveEndpoint(listen), {
        gateways: new Map([["", await openGateway(requester, settings, { reports, routes })]]),
        settings: () => settings,
        onFailure(path, cause) {
          if (systemClock.now() < quietUntil) return;
          quietUntil = systemClock.now() + FAILURE_INTERVAL_MS;
          note(printable(`weir: ${path}: ${cause}`));
        },
      });
      print(`Serving ${prefixes.join(" ")} at ${server.url}/`);
      print(`Other players open ${server.url}/ndn/NAME/master.m3u8`);
      await stopped;
      server.close();
      requester.close();
    },
    { wrap: reports.wrap },
  );
}
