import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import type { Listener } from "../../face/host.ts";
import { readBytes } from "../../input/text.ts";
import { type Endpoint, isIP, isLoopback } from "../../net/address.ts";
import { PACKAGE_ROOT } from "../../util/package.ts";
import { resultOf } from "../../util/steps.ts";
import { History } from "./history.ts";
import { takeSnapshot } from "./snapshot.ts";
import type { Watched } from "./watched.ts";

const MAX_CONNECTIONS = 32;
const TIMEOUT = 10_000;
/** An answer is reused for this many times as long as it took to make, so that watching cannot starve forwarding. */
const REST = 20;
const TEXT = "text/plain";

const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
};

type Body = string | Buffer;

function rationed(make: () => Promise<Body>): () => Promise<Body> {
  let body: Promise<Body>;
  let reusedUntil = Number.NEGATIVE_INFINITY;
  return () => {
    const startedAt = performance.now();
    if (startedAt < reusedUntil) return body;
    reusedUntil = Number.POSITIVE_INFINITY;
    body = make().finally(() => {
      reusedUntil = startedAt + REST * (performance.now() - startedAt);
    });
    return body;
  };
}

/** A web page can point a name of its own at 127.0.0.1, and would then read this router's tables. */
function isRebound({ headers }: IncomingMessage, local: Endpoint): boolean {
  const host = (headers.host ?? "localhost").replace(/:\d+$/, "").replace(/^\[|\]$/g, "");
  return isLoopback(local.address) && host !== "localhost" && !isIP(host);
}

/** The dashboard, metrics and health. Nothing can be changed through it. */
export async function listenHttp(daemon: Watched, local: Endpoint): Promise<Listener> {
  const { state } = daemon.router;
  const asset = (name: string) => () => readBytes(join(PACKAGE_ROOT, "dist", "dashboard", name));
  const snapshot = async () => JSON.stringify(await resultOf(state, takeSnapshot(daemon, history)));
  const routes = new Map<string, readonly [type: string, read: () => Promise<Body>]>([
    ["/", ["text/html", asset("index.html")]],
    ["/app.js", ["text/javascript", asset("app.js")]],
    ["/style.css", ["text/css", asset("style.css")]],
    ["/snapshot.json", ["application/json", rationed(snapshot)]],
    ["/health", [TEXT, async () => "ok\n"]],
    [
      "/metrics",
      [
        `${TEXT}; version=0.0.4`,
        async () => {
          const { renderMetrics } = await import("./metrics.ts");
          metrics ??= rationed(() => renderMetrics(daemon));
          return metrics();
        },
      ],
    ],
  ]);
  let metrics: (() => Promise<Body>) | undefined;

  async function answer(request: IncomingMessage): Promise<readonly [number, string, Body]> {
    const route = routes.get(request.url?.split("?")[0] ?? "");
    if (isRebound(request, local)) return [403, TEXT, "Ask for localhost, or for an address.\n"];
    if (request.method !== "GET" && request.method !== "HEAD") return [405, TEXT, "This server is read-only.\n"];
    if (!route) return [404, TEXT, "There is /, /metrics and /health.\n"];
    try {
      return [200, route[0], await route[1]()];
    } catch (err) {
      state.incidents.report("internal error", { err });
      return [500, TEXT, "Internal error; see the log.\n"];
    }
  }

  const server = createServer({ requestTimeout: TIMEOUT, headersTimeout: TIMEOUT }, async (request, response) => {
    const [status, type, body] = await answer(request);
    response.writeHead(status, { ...HEADERS, "content-type": `${type}; charset=utf-8` }).end(body);
  }).setTimeout(TIMEOUT);
  server.maxConnections = MAX_CONNECTIONS;
  server.on("drop", () => state.incidents.report("too many HTTP connections"));
  await once(server.listen({ host: local.address, port: local.port, ipv6Only: true }), "listening");
  server.on("error", (err) => state.incidents.report("cannot accept a connection", { err }));
  const history = new History(state);
  const { address, port } = server.address() as AddressInfo;
  return {
    uri: `http://${isIP(address) === 6 ? `[${address}]` : address}:${port}`,
    async close() {
      history.close();
      server.close().closeAllConnections();
    },
  };
}
