import { consume } from "@ndn/endpoint";
import { Forwarder, type FwFace, FwPacket } from "@ndn/fw";
import { L3Face, type Transport } from "@ndn/l3face";
import { TcpTransport, UdpTransport, UnixTransport } from "@ndn/node-transport";
import { type Data, type Interest, Nack } from "@ndn/packet";
import type { FaceUri } from "../net/address.ts";
import { type Managed, Unanswered } from "./control.ts";
import { locationOf, reachForwarder } from "./locate.ts";
import { ReconnectingTransport } from "./reconnecting-transport.ts";

const NACK_REASONS: Readonly<Record<number, string>> = { 50: "congestion", 100: "duplicate", 150: "no route" };

export function showNack(reason: number): string {
  return NACK_REASONS[reason] ?? "no reason given";
}

async function openTransport(uri: FaceUri, connectTimeout?: number): Promise<Transport> {
  const at = await locationOf(uri);
  if (at.protocol === "unix") return UnixTransport.connect(at.path);
  const { address: host, port } = at;
  return at.protocol === "tcp"
    ? TcpTransport.connect({ host, port, connectTimeout })
    : UdpTransport.connect({ host, port, family: host.includes(":") ? 6 : 4 });
}

/** A new attempt finds a returning host sooner than TCP's ever slower repeats of the first one. */
const RECONNECT_TIMEOUT_MS = 1500;

export interface ConnectionOptions {
  /** Stands between NDNts and the link, to read or add NDNLPv2 fields that NDNts does not know. */
  readonly wrap?: ((transport: Transport) => Transport) | undefined;
  /** Takes a line for the user when the forwarder goes away or comes back. */
  readonly report?: (line: string) => void;
}

/** An application's link to its forwarder, be that Weir or NFD. It reconnects if the forwarder restarts. */
export class Connection implements Managed {
  readonly face: FwFace;
  report: (line: string) => void = () => {};
  private readonly packetListeners = new Set<(packet: FwPacket) => void>();
  private readonly reconnectListeners = new Set<() => void>();
  private readonly closing = new AbortController();

  /**
   * Without `shared`, the connection has a Forwarder of its own, whose Interests all go to this transport.
   * With it, the connection is one more face of that Forwarder, with no route.
   */
  constructor(
    readonly uri: string,
    transport: Transport,
    private readonly shared?: Forwarder,
  ) {
    const fw = shared ?? Forwarder.create();
    this.face = fw.addFace(new L3Face(transport, {}, { keepAlive: shared ? false : undefined }));
    if (!shared) this.face.addRoute("/", false);
    const onPacket = ({ face, packet }: Forwarder.PacketEvent): void => {
      if (face === this.face) for (const listener of this.packetListeners) listener(packet);
    };
    fw.addEventListener("pktrx", onPacket, { signal: this.closed });
  }

  static open(given?: string, options: ConnectionOptions = {}): Promise<Connection> {
    return reachForwarder(given, (text, uri) => Connection.connect(text, uri, options));
  }

  private static async connect(text: string, uri: FaceUri, { wrap, report }: ConnectionOptions): Promise<Connection> {
    const open = async (timeoutMs?: number): Promise<Transport> => {
      const transport = await openTransport(uri, timeoutMs);
      return wrap?.(transport) ?? transport;
    };
    const transport = new ReconnectingTransport(await open(), {
      reopen: () => open(RECONNECT_TIMEOUT_MS),
      isConnectionless: uri.protocol === "udp",
      onDown: () => connection.report(`Lost the forwarder at ${text}; trying to reconnect`),
      onUp() {
        connection.report(`Reconnected to the forwarder at ${text}`);
        for (const listener of connection.reconnectListeners) listener();
      },
    });
    const connection = new Connection(text, transport);
    if (report) connection.report = report;
    connection.closed.addEventListener("abort", () => transport.close());
    return connection;
  }

  get fw(): Forwarder {
    return this.face.fw;
  }

  /** Aborted by `close`. */
  get closed(): AbortSignal {
    return this.closing.signal;
  }

  async ask(interest: Interest): Promise<Data> {
    try {
      return await consume(interest, { fw: this.fw });
    } catch (error) {
      throw /Interest rejected/.test(String(error)) ? new Unanswered(this.uri) : error;
    }
  }

  /** Sends past NDNts's own PIT. The answer comes through `onPacket`. */
  send(interest: Interest): void {
    (this.face as FwFace & { send(packet: FwPacket): void }).send(FwPacket.create(interest));
  }

  /** Every packet from the forwarder. Returns how to stop listening. */
  onPacket(listener: (packet: FwPacket) => void): () => void {
    this.packetListeners.add(listener);
    return () => this.packetListeners.delete(listener);
  }

  /** NDNts itself ignores Nacks, and would leave a consumer waiting. */
  onNack(listener: (nack: Nack) => void): () => void {
    return this.onPacket(({ l3 }) => l3 instanceof Nack && listener(l3));
  }

  /** The forwarder is back, without this application's routes and pending Interests. Returns how to stop listening. */
  onReconnect(listener: () => void): () => void {
    this.reconnectListeners.add(listener);
    return () => this.reconnectListeners.delete(listener);
  }

  close(): void {
    this.closing.abort();
    (this.shared ? this.face : this.fw).close();
  }
}

/** On a terminal, the line takes the place of any progress bar. */
function tellUser(line: string): void {
  process.stderr.write(`${process.stderr.isTTY ? "\r\x1b[K" : ""}${line}\n`);
}

/** Runs a tool's task on a connection that tells the user of outages on standard error. */
export async function withConnection<T>(
  task: (connection: Connection) => Promise<T>,
  options: ConnectionOptions = {},
): Promise<T> {
  const connection = await Connection.open(undefined, { report: tellUser, ...options });
  try {
    return await task(connection);
  } finally {
    connection.close();
  }
}
