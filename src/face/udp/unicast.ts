import { causeOf } from "../../input/errors.ts";
import type { Face } from "../../link/face.ts";
import {
  type Endpoint,
  type Family,
  familyOf,
  type IpUri,
  isIP,
  resolveEndpoint,
  Subnets,
  wildcard,
} from "../../net/address.ts";
import { BackOff } from "../back-off.ts";
import { type FaceContext, type Listener, type OutgoingProperties, required, uriIn } from "../host.ts";
import { listInterfaces } from "../kernel/interfaces.ts";
import { isOwnAddress, sourceFor } from "../kernel/routing.ts";
import { UDP_PERSISTENCIES, UdpChannel, UdpTransport } from "./channel.ts";
import type { UdpDriver } from "./socket.ts";

/** How often a peer's DNS name is looked up, in case its address has changed. */
const RESOLVE_INTERVAL_MS = 60_000;
/** For this long after a face has changed its source, answers to the old one may still come. */
const LATE_ANSWERS_MS = 2000;

/** The subnets of the interface that has this address. */
function networkOf(own: string): Subnets {
  const device = listInterfaces().find(({ addresses }) => addresses.some(({ address }) => address === own));
  return new Subnets(device?.addresses.map(({ subnet }) => subnet) ?? []);
}

/** The UDP listeners, and outgoing faces. These leave from a listener's port where they can, so both ends see one face. */
export class UnicastUdp {
  private readonly listeners = new Set<UdpChannel>();
  /** Channels on a port of the kernel's choice, for peers that no listener can reach. */
  private readonly fallbacks = new Map<Family, UdpChannel>();
  /** Lasting faces whose listener has closed, until `settle`. */
  private stranded: UdpTransport[] = [];

  constructor(
    private readonly context: FaceContext,
    readonly driver: UdpDriver,
  ) {}

  /** `accepting`: whether a datagram from a stranger makes a face. */
  listen(local: Endpoint, accepting = true): Listener {
    const channel = new UdpChannel(this.context, this.driver, local, accepting ? () => this.newTransport() : undefined);
    this.listeners.add(channel);
    return {
      uri: channel.uri,
      close: async () => {
        this.listeners.delete(channel);
        this.stranded.push(...channel.close());
      },
    };
  }

  /** After the listeners have changed, moves each lasting face to the one that suits it. */
  settle(): void {
    const candidates = [...this.stranded, ...[...this.fallbacks.values()].flatMap(({ transports }) => transports)];
    this.stranded = [];
    for (const transport of candidates) this.relocate(transport);
  }

  /** If the peer has opened a face in the meantime, that is the one returned. */
  connect(remote: Endpoint, properties: OutgoingProperties): Face {
    const source = sourceFor(remote);
    const channel = this.channelFor(remote, source);
    const existing = channel.find(remote);
    if (existing) return Object.assign(existing.face, { persistency: properties.persistency });
    const trusted = properties.trusted ?? this.context.defaults.trusted.has(remote.address);
    const transport = this.addFace(remote, { ...properties, trusted }, channel);
    transport.proposedSource = source;
    channel.bind(transport, remote, source);
    return transport.face;
  }

  /** The face exists at once, and is down until the peer's name resolves. */
  keep(target: IpUri, properties: OutgoingProperties): Face {
    const { state } = this.context.router;
    const transport = this.addFace({ address: target.host, port: target.port }, properties);
    const { face } = transport;
    const attempt = async (): Promise<void> => {
      try {
        const remote = await resolveEndpoint(target);
        if (face.closed) return;
        if (!transport.channel || remote.address !== transport.remote.address) {
          face.setUp(false);
          this.place(transport, remote);
          face.remoteUri = uriIn(this.context, "udp", remote);
          face.trusted = properties.trusted ?? this.context.defaults.trusted.has(remote.address);
        }
        face.setUp(true);
        backOff.reset();
        if (!isIP(target.host)) backOff.after(RESOLVE_INTERVAL_MS);
      } catch (error) {
        if (face.closed) return;
        const fields = { face: face.id, host: target.host, cause: causeOf(error) };
        state.env.log[backOff.isFirst ? "warn" : "debug"](fields, "peer is unreachable; will keep trying");
        backOff.retry();
      }
    };
    const backOff = new BackOff(state, attempt);
    transport.retry = () => backOff.retry();
    transport.onClose = () => backOff.reset();
    void attempt();
    return face;
  }

  close(): void {
    const lasting = [...this.stranded, ...[...this.fallbacks.values()].flatMap((channel) => channel.close())];
    for (const { face } of lasting) face.close();
    this.fallbacks.clear();
  }

  private newTransport(): UdpTransport {
    return new UdpTransport(this.context.router.state, (transport) => this.checkSource(transport));
  }

  private addFace(remote: Endpoint, properties: OutgoingProperties, channel?: UdpChannel): UdpTransport {
    const { defaults, wire } = this.context;
    const transport = this.newTransport();
    transport.face = required(
      wire.addFace(transport, {
        ...properties,
        remoteUri: uriIn(this.context, "udp", remote),
        localUri: channel?.uri ?? "udp://",
        local: false,
        persistencies: UDP_PERSISTENCIES,
        idleTimeout: defaults.idleTimeout,
        mtu: properties.mtu ?? defaults.mtu,
        congestionMarking: properties.congestionMarking ?? defaults.congestionMarking,
        reliable: properties.reliable ?? defaults.reliable,
        up: channel !== undefined,
      }),
    );
    return transport;
  }

  /** Follows a change of the host's addresses or routes. This runs inside a send, so it must not call the Router. */
  private checkSource(transport: UdpTransport): void {
    const { remote, source, proposedSource } = transport;
    const proposed = sourceFor(remote);
    if (proposed === undefined) return;
    transport.proposedSource = proposed;
    const isRerouted = proposedSource !== undefined && proposed !== proposedSource;
    if (source === proposed || (!isRerouted && source !== undefined && isOwnAddress(source))) return;

    const { timers, incidents, now } = this.context.router.state;
    try {
      const channel = this.channelOnRoute(remote, proposed);
      transport.keepsSourceUntil = now + LATE_ANSWERS_MS;
      if ((channel.find(remote) ?? transport) === transport) channel.bind(transport, remote, proposed);
      else timers.after(0, () => this.relocate(transport));
    } catch (error) {
      incidents.report("UDP error", { cause: causeOf(error), face: transport.face.id });
    }
  }

  /** Finds a face the best channel again. If there is none, a configured peer waits, and any other face closes. */
  private relocate(transport: UdpTransport): void {
    const { face } = transport;
    if (face.closed) return;
    try {
      transport.channel?.unbind(transport);
      this.place(transport, transport.remote);
    } catch {
      face.setUp(false);
      if (transport.retry) transport.retry();
      else face.close();
    }
  }

  /** Binds a transport. A face that the same peer has there already gives way, unless it is configured too. */
  private place(transport: UdpTransport, remote: Endpoint): void {
    const source = sourceFor(remote);
    const channel = this.channelFor(remote, source);
    const holder = channel.find(remote);
    if (holder?.retry) throw new Error("another peer has the same address");
    holder?.face.close();
    transport.proposedSource = source;
    channel.bind(transport, remote, holder?.source ?? source);
  }

  /** The listener that the peer talks to already, if there is one. */
  private channelFor(remote: Endpoint, source: string | undefined): UdpChannel {
    return [...this.listeners].find((channel) => channel.find(remote)) ?? this.channelOnRoute(remote, source);
  }

  /** A listener on another network than the route's will not do: the peer may have no way back to it. */
  private channelOnRoute(remote: Endpoint, source: string | undefined): UdpChannel {
    const family = familyOf(remote.address);
    const candidates = [...this.listeners].filter(({ port }) => familyOf(port.local.address) === family);
    let listener =
      candidates.find(({ port }) => port.isWildcard) ?? candidates.find(({ port }) => port.local.address === source);
    if (!listener && source !== undefined && candidates.length > 0) {
      const network = networkOf(source);
      listener = candidates.find(({ port: { local } }) => network.has(local.address) && isOwnAddress(local.address));
    }
    if (listener) return listener;
    if (!this.fallbacks.has(family))
      this.fallbacks.set(
        family,
        new UdpChannel(this.context, this.driver, { address: wildcard(family), port: 0 }, undefined),
      );
    return this.fallbacks.get(family)!;
  }
}
