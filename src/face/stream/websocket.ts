import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { AddressInfo } from "node:net";
import { type WebSocket, WebSocketServer } from "ws";
import type { Face, Transport } from "../../link/face.ts";
import { type Endpoint, formatUri, isIP, isLoopback } from "../../net/address.ts";
import { Timer, type Timers } from "../../util/timers.ts";
import { cloneBytes } from "../../wire/bytes.ts";
import { MAX_FRAME_SIZE } from "../../wire/lp.ts";
import type { FaceContext, Listener } from "../host.ts";
import type { WebSocketSettings } from "../settings.ts";
import { KernelBacklog } from "./kernel-backlog.ts";

const HANDSHAKE_TIMEOUT_MS = 10_000;
/** As in NFD. Pings keep proxies and NATs from dropping an idle connection. */
const PING_INTERVAL_MS = 10_000;
/** A client that sends neither a pong nor a packet for this many intervals is gone. */
const MAX_SILENT_PINGS = 3;
/** Headers by which a proxy on this host says that the client is elsewhere. */
const PROXY_HEADERS = ["forwarded", "x-forwarded-for", "x-real-ip", "via"];

/** As NFD writes them, without the address family. */
function uriOf(scheme: string, endpoint: Endpoint): string {
  return formatUri(scheme, endpoint).replace(/[46]:/, ":");
}

function isOwnOrigin(origin: string, { origins }: WebSocketSettings): boolean {
  if (!URL.canParse(origin)) return false;
  const url = new URL(origin);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const isOnLoopback = host === "localhost" || (isIP(host) !== 0 && isLoopback(host));
  return origins.includes(url.origin) || (isOnLoopback && /^https?:$/.test(url.protocol));
}

/** Any web page can open a WebSocket to loopback, so the address is not enough. Browsers always name the page's origin. */
function isLocalClient({ socket, headers }: IncomingMessage, settings: WebSocketSettings): boolean {
  const origins = [headers.origin, headers["sec-websocket-origin"]].flat().filter((origin) => origin !== undefined);
  return (
    settings.local &&
    [socket.remoteAddress, socket.localAddress].every((address = "") => isLoopback(address)) &&
    !PROXY_HEADERS.some((name) => name in headers) &&
    origins.every((origin) => isOwnOrigin(origin, settings))
  );
}

function keepAlive(socket: WebSocket, face: Face, timers: Timers): void {
  let silentPings = 0;
  const timer = new Timer(() => {
    const now = timers.clock.now();
    if (now - face.lastHeardAt < PING_INTERVAL_MS) silentPings = 0;
    if (silentPings++ === MAX_SILENT_PINGS) return face.close();
    socket.ping();
    timers.set(timer, now + PING_INTERVAL_MS);
  });
  timers.set(timer, timers.clock.now() + PING_INTERVAL_MS);
  socket.on("pong", () => {
    silentPings = 0;
  });
  // Pongs that a client never reads would queue without bound.
  socket.on("ping", (payload) => socket.bufferedAmount === 0 && socket.pong(payload));
  socket.on("close", () => timers.cancel(timer));
}

function addFace(
  { router, defaults }: FaceContext,
  socket: WebSocket,
  request: IncomingMessage,
  localUri: string,
): void {
  const { env, timers } = router.state;
  const { remoteAddress: address = "", remotePort: port = 0 } = request.socket;
  const kernel = new KernelBacklog(request.socket);
  const transport: Transport = {
    send(bytes, start, end) {
      kernel.add(end - start);
      socket.send(cloneBytes(bytes, start, end));
    },
    get queuedBytes() {
      return socket.bufferedAmount + kernel.bytes;
    },
    close: () => socket.terminate(),
  };
  socket.on("error", ({ message }) => env.log.debug({ cause: message }, "connection failed"));
  const face = router.addFace(transport, {
    remoteUri: uriOf("wsclient", { address, port }),
    localUri,
    local: isLocalClient(request, defaults.websocket),
    persistency: "on-demand",
    congestionMarking: defaults.congestionMarking,
  });
  if (!face) {
    socket.terminate();
    return;
  }
  socket.on("message", (bytes: Buffer) => face.receive(bytes));
  socket.on("close", () => face.close());
  keepAlive(socket, face, timers);
}

/** Listens for `ws://`, or for `wss://` if it is to be secure. These faces are never trusted. */
export async function listenWebSocket(context: FaceContext, local: Endpoint, secure = false): Promise<Listener> {
  const { state } = context.router;
  const { tls } = context.defaults.websocket;
  if (secure && !tls) throw new Error("it needs websocket.certificate and websocket.key in the configuration");
  const explain: RequestListener = (_, response) => response.writeHead(426).end("This is an NDN WebSocket.\n");
  const secureServer = secure
    ? createSecureServer({ ...tls, handshakeTimeout: HANDSHAKE_TIMEOUT_MS }, explain)
    : undefined;
  const server = (secureServer ?? createServer(explain)).setTimeout(HANDSHAKE_TIMEOUT_MS);
  server.maxConnections = state.config.limits.faces;
  await once(server.listen({ host: local.address, port: local.port, ipv6Only: true }), "listening");
  const uri = uriOf(secure ? "wss" : "ws", server.address() as AddressInfo);

  const sockets = new WebSocketServer({ server, maxPayload: MAX_FRAME_SIZE, autoPong: false });
  sockets.on("error", (err) => state.incidents.report("cannot accept a connection", { err }));
  sockets.on("connection", (socket, request) => addFace(context, socket, request, uri));
  return {
    uri,
    refresh() {
      const renewed = context.defaults.websocket.tls;
      if (renewed) secureServer?.setSecureContext(renewed);
    },
    close: async () => void server.close(),
  };
}
