import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join } from "node:path";
import { causeOf } from "../../input/errors.ts";
import { type Endpoint, isIP, isLoopback } from "../../net/address.ts";
import { PACKAGE_ROOT } from "../../util/package.ts";
import { type Gateway, Refusal, type Reply } from "./gateway.ts";
import { isWildcard, type PageSettings } from "./settings.ts";

const MAX_CONNECTIONS = 512;
/** Requests being answered. A client may pipeline many on one connection. */
const MAX_REQUESTS = 1024;
const REQUEST_TIMEOUT_MS = 10_000;
/** A client that reads nothing for this long is cut off. */
const IDLE_TIMEOUT_MS = 60_000;
/** A player asks once a segment. At Node's 5 s its connection would often be closed just as it is used again. */
const KEEP_ALIVE_MS = 30_000;
const MAX_VIEWER_LENGTH = 64;

const PAGE_FILE = /^\/([\w-]+\.(?:js|css|html))?$/;
const PAGE_TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
};

/** What a server serves. */
export interface Site {
  /** By the path at which each is mounted: "" or one such as "/a". */
  readonly gateways: ReadonlyMap<string, Gateway>;
  settings(): PageSettings;
  /** A request failed for a reason other than the client's own mistake. */
  onFailure?(path: string, cause: string): void;
}

export interface GatewayServer {
  readonly url: string;
  /** May be replaced while the server runs. */
  site: Site;
  close(): void;
}

/** Lets the page load nothing from elsewhere, and speak to no socket but the forwarder's. */
function securityPolicy({ websocket }: PageSettings): string {
  const socket = websocket === undefined ? undefined : new URL(websocket);
  const host = socket && (isWildcard(socket.hostname) || socket.hostname.startsWith("[") ? "*" : socket.hostname);
  const allowed = socket ? ` ${socket.protocol}//${host}${socket.port && `:${socket.port}`}` : "";
  return `default-src 'self'; connect-src 'self'${allowed}; media-src 'self' blob:; img-src data:; frame-ancestors 'none'`;
}

async function pageFile(name: string): Promise<Reply> {
  const body = await readFile(join(PACKAGE_ROOT, "dist", "watch", name)).catch(() => {
    throw new Refusal(404, "The page is at /.");
  });
  return { type: `${PAGE_TYPES[extname(name)]}; charset=utf-8`, body };
}

async function route(site: Site, request: IncomingMessage, path: string, signal: AbortSignal): Promise<Reply> {
  if (request.method !== "GET" && request.method !== "HEAD") throw new Refusal(405, "Only GET and HEAD are served.");
  if (path === "/settings.json") return { type: "application/json", body: JSON.stringify(site.settings()) };
  const page = PAGE_FILE.exec(path);
  if (page) return pageFile(page[1] ?? "index.html");
  const viewer = request.headers["weir-viewer"]?.toString().slice(0, MAX_VIEWER_LENGTH);
  for (const [mount, gateway] of site.gateways) {
    if (path.startsWith(`${mount}/`)) return gateway.get({ path: path.slice(mount.length), signal, viewer });
  }
  throw new Refusal(404, "The page is at /.");
}

/** `Range: bytes=A-B` as offsets, if it asks for a proper part of the body. Any other request gets the whole. */
function partOf({ headers }: IncomingMessage, length: number): [start: number, end: number] | undefined {
  const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(headers.range ?? "") ?? [];
  const [start, end] = [Number(from), Math.min(length, to ? Number(to) + 1 : length)];
  return start < end && end - start < length ? [start, end] : undefined;
}

async function send(request: IncomingMessage, response: ServerResponse, reply: Reply): Promise<void> {
  response.setHeader("content-type", reply.type);
  // Players take the time from the headers to the last byte for the transfer, and choose their bitrate by it.
  // So the headers go with the first chunk from NDN, although the segment can be packed only when it is whole.
  if (reply.body instanceof Promise && request.method === "GET" && /^(bytes=0-)?$/.test(request.headers.range ?? ""))
    response.flushHeaders();
  const content = await reply.body;
  const body = typeof content === "string" ? Buffer.from(content) : content;
  if (response.headersSent) return void response.end(body);
  const [start, end] = partOf(request, body.length) ?? [0, body.length];
  if (end - start < body.length) {
    response.statusCode = 206;
    response.setHeader("content-range", `bytes ${start}-${end - 1}/${body.length}`);
  }
  response.setHeader("content-length", end - start).end(body.subarray(start, end));
}

/** Serves the watch page and the gateways. Throws if it cannot listen. */
export async function listenGateway(local: Endpoint, site: Site): Promise<GatewayServer> {
  let requests = 0;
  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const done = new AbortController();
    const finish = (): void => done.abort();
    // A pipelined response that never had its turn is not closed with its connection.
    request.socket.setMaxListeners(0).once("close", finish);
    response.once("close", finish);
    requests++;
    done.signal.addEventListener("abort", () => {
      requests--;
      request.socket.off("close", finish);
    });
    const path = request.url!.split("?")[0]!;
    try {
      response.setHeader("cache-control", "no-store").setHeader("x-content-type-options", "nosniff");
      response.setHeader("content-security-policy", securityPolicy(served.site.settings()));
      // A web page could otherwise point a name of its own at loopback, and read the videos.
      const host = (request.headers.host ?? "localhost").replace(/:\d+$|[[\]]/g, "");
      if (isLoopback(local.address) && host !== "localhost" && !isIP(host))
        throw new Refusal(403, "Ask for localhost, or for an address.");
      if (requests > MAX_REQUESTS) throw new Refusal(503, "Too many requests are being answered.");
      await send(request, response, await route(served.site, request, path, done.signal));
    } catch (error) {
      if (done.signal.aborted) return;
      const { status, message } = Refusal.from(error);
      if (status >= 500) served.site.onFailure?.(path, message);
      if (response.headersSent) response.destroy();
      else response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(`${message}\n`);
    }
  }

  const server = createServer(
    { requestTimeout: REQUEST_TIMEOUT_MS, headersTimeout: REQUEST_TIMEOUT_MS, keepAliveTimeout: KEEP_ALIVE_MS },
    answer,
  );
  server.setTimeout(IDLE_TIMEOUT_MS).maxConnections = MAX_CONNECTIONS;
  const host = isIP(local.address) === 6 ? `[${local.address}]` : local.address;
  await once(server.listen({ host: local.address, port: local.port }), "listening").catch((error) => {
    throw new Error(`the gateway cannot listen on ${host}:${local.port}: ${causeOf(error)}`);
  });
  server.on("error", (error) => served.site.onFailure?.("", causeOf(error)));
  const served: GatewayServer = {
    url: `http://${host}:${(server.address() as AddressInfo).port}`,
    site,
    close: () => server.close().closeAllConnections(),
  };
  return served;
}
