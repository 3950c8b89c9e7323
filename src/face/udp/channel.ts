import type { Face, Transport } from "../../link/face.ts";
import type { Endpoint } from "../../net/address.ts";
import type { RouterState } from "../../state/router-state.ts";
import { type FaceContext, uriIn } from "../host.ts";
import { sourceFor } from "../kernel/routing.ts";
import { UdpPort } from "./port.ts";
import type { UdpDriver, UdpSocket } from "./socket.ts";

/**
 * With a driver that batches, this many faces of a channel get a connected socket from the start. The others share one,
 * which keeps batches large, until that would make one of them wait for another.
 */
const FIRST_OWN_SOCKETS = 8;
/** A face that sends more than this in one turn of the event loop could fill a shared socket, and gets its own. */
const BURST_BYTES = 32_768;
/** How often a face that sends checks its source address, and how soon it may do so again after an error. */
const CHECK_INTERVAL_MS = 1000;
const RECHECK_MS = 50;

export const UDP_PERSISTENCIES = ["on-demand", "persistent", "permanent"] as const;

/** The transport of a unicast UDP face. It has no channel while its peer's name is unresolved. */
export class UdpTransport implements Transport {
  face!: Face;
  channel: UdpChannel | undefined;
  remote!: Endpoint;
  /** The own address that it sends from. Undefined if there is no route, and the kernel is left to choose. */
  source: string | undefined;
  /** The source that the kernel proposed when last asked. The peer may have asked for another. */
  proposedSource: string | undefined;
  /** Until then, a datagram to another of our addresses is taken for a late one, and does not change the source. */
  keepsSourceUntil = 0;
  /** Set for a configured peer: finds it a channel again, after a while. */
  retry: (() => void) | undefined;
  onClose: (() => void) | undefined;
  private socket: UdpSocket | undefined;
  private ownsSocket = false;
  private mayTryOwnSocket = true;
  private hasFailed = false;
  private checkAt = 0;
  private checkedAt = 0;
  private burstBytes = 0;
  private burstTurn = 0;

  /** `checkSource` is called before a send now and then, and may bind the transport anew. */
  constructor(
    private readonly state: RouterState,
    private readonly checkSource: (transport: UdpTransport) => void,
  ) {}

  get sharesQueue(): boolean {
    return !this.ownsSocket;
  }

  get queuedBytes(): number {
    return this.socket?.queuedBytes ?? 0;
  }

  send(bytes: Buffer, start: number, end: number): void {
    if (this.state.now >= this.checkAt) this.check();
    if (!this.ownsSocket && this.outgrowsSharing(end - start)) this.takeOwnSocket();
    this.socket?.send(this.remote, bytes, start, end);
  }

  close(): void {
    this.channel?.unbind(this);
    this.onClose?.();
  }

  /** Changes to a socket of its channel that sends from this address. */
  useSource(source: string | undefined, wantsOwnSocket = this.ownsSocket): void {
    this.dropSocket();
    this.source = source;
    if (wantsOwnSocket) this.takeOwnSocket();
    this.socket ??= this.channel!.port.acquire(source);
  }

  dropSocket(): void {
    if (this.ownsSocket) this.socket!.close();
    else if (this.socket) this.channel!.port.release(this.socket);
    this.socket = undefined;
    this.ownsSocket = false;
  }

  private check(): void {
    this.checkedAt = this.state.now;
    this.mayTryOwnSocket = true;
    if (this.channel && this.face.persistency !== "on-demand") this.checkSource(this);
    // A link-local socket is tied to its interface's number, which changes when an adapter is plugged in again.
    if (this.hasFailed && this.ownsSocket && this.remote.address.includes("%")) this.takeOwnSocket();
    this.hasFailed = false;
    this.checkAt = this.checkedAt + (this.source === undefined ? RECHECK_MS : CHECK_INTERVAL_MS);
  }

  private outgrowsSharing(size: number): boolean {
    const { socket } = this;
    if (!socket || !this.mayTryOwnSocket) return false;
    this.burstBytes = size + (this.burstTurn === socket.flushes ? this.burstBytes : 0);
    this.burstTurn = socket.flushes;
    return this.burstBytes > BURST_BYTES || socket.isBacklogged;
  }

  private takeOwnSocket(): void {
    const own =
      this.source === undefined ? undefined : this.channel!.port.tryOpen(this.source, this.remote, this.onError);
    this.mayTryOwnSocket = own !== undefined;
    if (!own) return;
    this.dropSocket();
    this.socket = own;
    this.ownsSocket = true;
  }

  private readonly onError = (code: string): void => {
    if (code === "ECONNREFUSED") {
      if (this.face.persistency === "on-demand") this.face.close();
      return;
    }
    this.hasFailed = true;
    this.checkAt = Math.min(this.checkAt, this.checkedAt + RECHECK_MS);
    this.state.incidents.report("UDP error", { code, face: this.face.id });
  };
}

/** A bound UDP port and the faces that use it, whichever side opened them. */
export class UdpChannel {
  readonly port: UdpPort;
  private readonly byAddress = new Map<string, Map<number, UdpTransport>>();
  /** Datagrams mostly come in runs from one sender, which a driver may give as the same object. */
  private lastSender: Endpoint | undefined = undefined;
  private lastTransport: UdpTransport | undefined = undefined;
  private size = 0;
  private closed = false;

  /** `welcome` gives the transport for a stranger's face. Without it, strangers are ignored. */
  constructor(
    private readonly context: FaceContext,
    private readonly driver: UdpDriver,
    local: Endpoint,
    private readonly welcome: (() => UdpTransport) | undefined,
  ) {
    const { incidents, env } = context.router.state;
    this.port = new UdpPort(driver, local, env.clock, {
      onDatagram: (from, bytes, start, end, to) => this.onDatagram(from, bytes, start, end, to),
      onError: (code) => incidents.report("UDP error", { code, listener: this.uri }),
    });
  }

  get uri(): string {
    return uriIn(this.context, "udp", this.port.local);
  }

  get transports(): UdpTransport[] {
    return [...this.byAddress.values()].flatMap((ports) => [...ports.values()]);
  }

  find({ address, port }: Endpoint): UdpTransport | undefined {
    return this.byAddress.get(address)?.get(port);
  }

  /** `source` matters only on a port that is bound to all addresses. */
  bind(transport: UdpTransport, { address, port }: Endpoint, source: string | undefined): void {
    transport.channel?.unbind(transport);
    this.lastSender = undefined;
    transport.channel = this;
    transport.remote = { address, port };
    transport.face.localUri = this.uri;
    this.byAddress.set(address, (this.byAddress.get(address) ?? new Map<number, UdpTransport>()).set(port, transport));
    const wantsOwnSocket = this.size++ < FIRST_OWN_SOCKETS || !this.driver.batches;
    transport.useSource(this.port.isWildcard ? source : this.port.local.address, wantsOwnSocket);
  }

  unbind(transport: UdpTransport): void {
    const { address, port } = transport.remote;
    const ports = this.byAddress.get(address)!;
    this.lastSender = this.lastTransport = undefined;
    ports.delete(port);
    if (ports.size === 0) this.byAddress.delete(address);
    this.size--;
    transport.dropSocket();
    transport.channel = undefined;
  }

  /** Closes the on-demand faces. Returns the transports of the others, which need a new channel. */
  close(): UdpTransport[] {
    this.closed = true;
    for (const { face } of this.transports) if (face.persistency === "on-demand") face.close();
    const lasting = this.transports;
    for (const transport of lasting) this.unbind(transport);
    this.port.close();
    return lasting;
  }

  private onDatagram(from: Endpoint, bytes: Buffer, start: number, end: number, to: string | undefined): void {
    let transport = from === this.lastSender ? this.lastTransport : this.findSender(from);
    if (!transport || to !== transport.source) {
      if (start === end || !this.context.wire.recognises(bytes[start]!) || this.closed) {
        transport?.face.receive(bytes, start, end);
        return;
      }
      if (transport) this.follow(transport, to);
      else transport = this.accept(from, to);
    }
    transport?.face.receive(bytes, start, end);
  }

  private findSender(from: Endpoint): UdpTransport | undefined {
    this.lastSender = from;
    this.lastTransport = this.find(from);
    return this.lastTransport;
  }

  /** The peer has turned to another of our addresses, and will hear only answers from that one. */
  private follow(transport: UdpTransport, to: string | undefined): void {
    const asked = to ?? this.port.guessDestination(transport.remote.address);
    if (asked === undefined || asked === transport.source) return;
    if (this.context.router.state.tick() >= transport.keepsSourceUntil) transport.useSource(asked);
  }

  private accept(from: Endpoint, to: string | undefined): UdpTransport | undefined {
    if (!this.welcome || from.port === 0) return undefined;
    const { idleTimeout, mtu, congestionMarking, reliable, trusted } = this.context.defaults;
    const transport = this.welcome();
    const face = this.context.wire.addFace(transport, {
      remoteUri: uriIn(this.context, "udp", from),
      localUri: this.uri,
      local: false,
      persistency: "on-demand",
      persistencies: UDP_PERSISTENCIES,
      trusted: trusted.has(from.address),
      idleTimeout,
      mtu,
      congestionMarking,
      reliable,
    });
    if (!face) return undefined;
    transport.face = face;
    this.bind(transport, from, to ?? this.port.guessDestination(from.address) ?? sourceFor(from));
    return transport;
  }
}
