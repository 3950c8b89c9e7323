import { causeOf } from "../input/errors.ts";
import { type Face, FaceId } from "../link/face.ts";
import {
  type Endpoint,
  type FaceUri,
  type IpUri,
  parseFaceUri,
  type RemoteUri,
  resolveEndpoint,
  wildcard,
} from "../net/address.ts";
import { chooseDefaultSocket, SYSTEM_SOCKET } from "../net/default-socket.ts";
import type { Router } from "../router/router.ts";
import { CcnxGateway } from "./ccnx/gateway.ts";
import { Ethernet } from "./ethernet/ethernet.ts";
import type { FaceContext, GroupFace, Listener, OutgoingProperties } from "./host.ts";
import { ndnProtocol, type WireProtocol } from "./protocol.ts";
import type { FaceDefaults, FaceSystemSettings } from "./settings.ts";
import { connectTcp, keepTcp, listenTcp } from "./stream/tcp.ts";
import { listenUnix } from "./stream/unix.ts";
import { MulticastUdp } from "./udp/multicast.ts";
import type { UdpDriver } from "./udp/socket.ts";
import { UnicastUdp } from "./udp/unicast.ts";

const NO_IPV6 = ["EAFNOSUPPORT", "EADDRNOTAVAIL", "EPROTONOSUPPORT"];

/** A URI of `listen`, or of `dialFrom` if it does not accept strangers. */
interface Port {
  readonly uri: string;
  readonly accepting: boolean;
}

function portsOf({ listen, dialFrom }: FaceSystemSettings): Port[] {
  return [
    ...listen.map((uri) => ({ uri, accepting: true })),
    ...dialFrom.filter((uri) => !listen.includes(uri)).map((uri) => ({ uri, accepting: false })),
  ];
}

/** Takes any packet and sends it nowhere, so that a route to it is a black hole. */
function addNullFace({ state }: Router): Face {
  return state.faces.add(
    { send() {}, queuedBytes: 0, close() {} },
    {
      id: FaceId.Null,
      remoteUri: "null://",
      localUri: "null://",
      local: true,
      persistency: "permanent",
      congestionMarking: false,
    },
  );
}

/** All of a daemon's sockets. */
export class FaceSystem implements FaceContext {
  readonly wire: WireProtocol;
  readonly udp: UnicastUdp;
  readonly nullFace: Face;
  /** Called when a multicast face has been added. */
  onGroupFace: () => void = () => {};
  private readonly multicast: MulticastUdp;
  private readonly ethernet: Ethernet;
  private readonly ccnx: FaceContext & { udp: UnicastUdp };
  /** One URI as it was configured may stand for an IPv4 and an IPv6 socket. */
  private open: Array<Port & { listeners: Listener[] }> = [];

  constructor(
    readonly router: Router,
    public defaults: FaceDefaults,
    driver: UdpDriver,
    private readonly listenHttp: (local: Endpoint) => Promise<Listener>,
  ) {
    this.wire = ndnProtocol(router);
    this.udp = new UnicastUdp(this, driver);
    this.multicast = new MulticastUdp(this, () => this.onGroupFace());
    this.ethernet = new Ethernet(this, () => this.onGroupFace());
    this.nullFace = addNullFace(router);
    const current = (): FaceDefaults => this.defaults;
    const ccnx = {
      router,
      wire: new CcnxGateway(router, () => current().ccnx),
      get defaults() {
        return current();
      },
    };
    this.ccnx = Object.assign(ccnx, { udp: new UnicastUdp(ccnx, driver) });
  }

  /** The canonical URIs of the open ports and Ethernet interfaces. */
  get channels(): string[] {
    return [...this.open.flatMap(({ listeners }) => listeners.map(({ uri }) => uri)), ...this.ethernet.uris];
  }

  get groupFaces(): GroupFace[] {
    return [...this.multicast.faces, ...this.ethernet.groupFaces];
  }

  /** Opens and closes sockets to match the settings. If it rejects, the old settings are in force. */
  async apply(settings: FaceSystemSettings): Promise<void> {
    const ethernet = this.ethernet.check(settings.ethernet);
    const { defaults } = this;
    this.defaults = settings.faces;
    try {
      await this.setPorts(portsOf(settings));
    } catch (error) {
      this.defaults = defaults;
      throw error;
    }
    for (const { listeners } of this.open) for (const listener of listeners) listener.refresh?.();
    this.ethernet.apply(ethernet);
    await this.multicast.apply(settings.multicast);
  }

  /** Opens a face to an address. Rejects if it cannot. */
  async connect(target: RemoteUri, properties: OutgoingProperties): Promise<Face> {
    if (target.protocol === "ether") return this.ethernet.connect(target.host, properties.device ?? "", properties);
    const context = this.contextFor(target);
    if (target.protocol.endsWith("tcp")) return connectTcp(context, target, properties);
    return context.udp.connect({ address: target.host, port: target.port }, properties);
  }

  /** Opens a permanent face, which waits for its peer. */
  keep(target: RemoteUri, properties: Omit<OutgoingProperties, "persistency">): Face {
    const permanent = { ...properties, persistency: "permanent" } as const;
    if (target.protocol === "ether") return this.ethernet.keep(target.host, properties.device ?? "", permanent);
    const context = this.contextFor(target);
    return target.protocol.endsWith("tcp") ? keepTcp(context, target, permanent) : context.udp.keep(target, permanent);
  }

  async close(): Promise<void> {
    await this.converge([]);
    for (const part of [this.udp, this.ccnx.udp, this.ethernet]) part.close();
    await this.multicast.apply({ groups: [], adHoc: false, except: [] });
  }

  private contextFor({ protocol }: IpUri): FaceContext & { udp: UnicastUdp } {
    return protocol.startsWith("ccnx") ? this.ccnx : this;
  }

  /** If a port cannot be opened, the old set is restored. */
  private async setPorts(ports: readonly Port[]): Promise<void> {
    const before = [...this.open];
    try {
      await this.converge(ports);
    } catch (error) {
      await this.converge(before).catch(() => {});
      throw error;
    } finally {
      this.udp.settle();
      this.ccnx.udp.settle();
    }
  }

  private async converge(ports: readonly Port[]): Promise<void> {
    const isIn = (list: readonly Port[], { uri, accepting }: Port): boolean =>
      list.some((other) => other.uri === uri && other.accepting === accepting);
    const closing = this.open.filter((port) => !isIn(ports, port));
    this.open = this.open.filter((port) => isIn(ports, port));
    await Promise.all(closing.flatMap(({ listeners }) => listeners.map((listener) => listener.close())));
    for (const port of ports) {
      if (isIn(this.open, port)) continue;
      const { uri, accepting } = port;
      const listeners = await this.listen(parseFaceUri(uri), accepting).catch((cause) => {
        const place = uri === "unix://" ? "the default Unix socket" : uri;
        throw new Error(`cannot ${accepting ? "listen on" : "dial from"} ${place}: ${causeOf(cause)}`, { cause });
      });
      this.open.push({ uri, accepting, listeners });
      for (const listener of listeners)
        this.router.state.env.log.info({ uri: listener.uri }, accepting ? "listening" : "dialling from this port");
    }
  }

  private async listen(uri: FaceUri, accepting: boolean): Promise<Listener[]> {
    if (uri.protocol === "unix") return [await listenUnix(this, uri.path || (await this.defaultSocket()))];
    const openers: Record<IpUri["protocol"], (local: Endpoint) => Listener | Promise<Listener>> = {
      udp: (local) => this.udp.listen(local, accepting),
      tcp: (local) => listenTcp(this, local),
      "ccnx+udp": (local) => this.ccnx.udp.listen(local),
      "ccnx+tcp": (local) => listenTcp(this.ccnx, local),
      ws: async (local) => (await import("./stream/websocket.ts")).listenWebSocket(this, local),
      wss: async (local) => (await import("./stream/websocket.ts")).listenWebSocket(this, local, true),
      http: this.listenHttp,
    };
    const open = openers[uri.protocol];
    if (uri.host) return [await open(await resolveEndpoint(uri))];

    const first = await open({ address: wildcard(uri.family ?? 4), port: uri.port });
    if (uri.family) return [first];
    try {
      return [first, await open({ address: wildcard(6), port: uri.port })];
    } catch (error) {
      if (NO_IPV6.includes((error as NodeJS.ErrnoException).code ?? "")) return [first];
      await first.close();
      throw error;
    }
  }

  private async defaultSocket(): Promise<string> {
    const path = chooseDefaultSocket();
    if (path !== SYSTEM_SOCKET) {
      this.router.state.env.log.warn(
        {},
        `${SYSTEM_SOCKET} is not writable. Weir's tools find the private socket; for others, export NDN_CLIENT_TRANSPORT=unix://${path}`,
      );
    }
    return path;
  }
}
