import { once } from "node:events";
import { type AddressInfo, connect, type Socket } from "node:net";
import { causeOf } from "../../input/errors.ts";
import type { Face } from "../../link/face.ts";
import { type Endpoint, type IpUri, isIP } from "../../net/address.ts";
import { BackOff } from "../back-off.ts";
import { type FaceContext, type Listener, type OutgoingProperties, required, uriIn } from "../host.ts";
import { isOwnAddress } from "../kernel/routing.ts";
import { faceMaker, listenerOf, openServer } from "./listener.ts";
import { StreamTransport } from "./transport.ts";

/** Shorter than a command's lifetime, so that the failure can still be reported. */
const CONNECT_TIMEOUT_MS = 3500;
const KEEP_ALIVE_MS = 30_000;
/** A connection that lasts this long resets the back-off; one that is dropped at once does not. */
const STABLE_AFTER_MS = 5000;
/** How often a face that sends checks that this host still has the address of its connection. */
const ADDRESS_CHECK_INTERVAL_MS = 1000;

function describe(context: FaceContext, socket: Socket) {
  const { remoteAddress, remotePort = 0, localAddress, localPort = 0 } = socket;
  if (!remoteAddress || !localAddress) return undefined;
  socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
  return {
    remoteUri: uriIn(context, "tcp", { address: remoteAddress, port: remotePort }),
    localUri: uriIn(context, "tcp", { address: localAddress, port: localPort }),
    local: context.wire.mayBeLocal && [remoteAddress, localAddress].every(context.defaults.isLocalTcp),
    trusted: context.defaults.trusted.has(remoteAddress),
    persistencies: ["on-demand", "persistent"] as const,
  };
}

export async function listenTcp(context: FaceContext, { address, port }: Endpoint): Promise<Listener> {
  const server = await openServer(
    { host: address, port, ipv6Only: true },
    faceMaker(context, (socket) => describe(context, socket)),
  );
  return listenerOf(context, server, uriIn(context, "tcp", server.address() as AddressInfo));
}

/** An outgoing connection, which is made again and again while its face is permanent. */
class Dialler extends StreamTransport {
  private readonly backOff: BackOff;
  private dialling: Socket | undefined;
  private connection: Socket | undefined;
  private checkAt = 0;
  private face!: Face;
  /** What the operator said of this peer, which overrides what its address implies. */
  private vouched: boolean | undefined;

  constructor(
    private readonly context: FaceContext,
    private readonly target: IpUri,
  ) {
    super(context.wire.framing);
    this.backOff = new BackOff(context.router.state, () => this.redial());
  }

  async dial(): Promise<Socket> {
    const { host, port, family } = this.target;
    const socket = connect({
      host,
      port,
      family: family ?? 0,
      autoSelectFamily: !isIP(host) && !family,
      onread: this.onread,
    });
    const { timers } = this.context.router.state;
    const timer = timers.after(CONNECT_TIMEOUT_MS, () => socket.destroy(new Error("timed out")));
    this.dialling = socket;
    try {
      await once(socket, "connect");
      // Dialling a closed port on this host can, by chance, connect a socket to itself.
      if (socket.localPort === socket.remotePort && socket.localAddress === socket.remoteAddress)
        throw new Error("nothing is listening there");
      return socket;
    } catch (error) {
      socket.destroy();
      throw error;
    } finally {
      timers.cancel(timer);
      this.dialling = undefined;
    }
  }

  open({ trusted, ...properties }: OutgoingProperties, socket?: Socket): Face {
    const connected = socket && describe(this.context, socket);
    const face = this.context.wire.addFace(this, {
      remoteUri: uriIn(this.context, "tcp", { address: this.target.host, port: this.target.port }),
      localUri: "tcp://",
      local: false,
      ...connected,
      congestionMarking: properties.congestionMarking ?? this.context.defaults.congestionMarking,
      reliable: properties.reliable,
      persistency: properties.persistency,
      persistencies: ["on-demand", "persistent", "permanent"],
      trusted: trusted ?? connected?.trusted,
      up: socket !== undefined,
    });
    if (!face) socket?.destroy();
    this.face = required(face);
    this.vouched = trusted;
    if (socket) this.use(socket);
    else this.redial();
    return this.face;
  }

  override send(bytes: Buffer, start: number, end: number): void {
    const { now } = this.context.router.state;
    if (now >= this.checkAt) {
      this.checkAt = now + ADDRESS_CHECK_INTERVAL_MS;
      // The kernel would go on trying from the lost address for a quarter of an hour.
      const own = this.face?.persistency === "permanent" ? this.connection?.localAddress : undefined;
      if (own && !isOwnAddress(own)) this.connection?.destroy(new Error(`this host no longer has the address ${own}`));
    }
    super.send(bytes, start, end);
  }

  override close(): void {
    this.backOff.reset();
    this.dialling?.destroy(new Error("closed"));
    super.close();
  }

  private use(socket: Socket): void {
    const { face } = this;
    const { clock } = this.context.router.state.env;
    const since = clock.now();
    this.connection = socket;
    this.attach(socket, face, (cause) => {
      if (clock.now() - since >= STABLE_AFTER_MS) this.backOff.reset();
      if (face.persistency === "permanent") this.retry(cause ?? new Error("the peer closed the connection"));
      else face.close();
    });
  }

  private redial(): void {
    this.dial().then(
      (socket) => {
        const { face } = this;
        const connected = face.closed ? undefined : describe(this.context, socket);
        if (!connected) {
          socket.destroy();
          return this.retry(new Error("the peer closed the connection"));
        }
        const { remoteUri, localUri, local, trusted } = connected;
        Object.assign(face, { remoteUri, localUri, local, trusted: this.vouched ?? trusted });
        face.localFields &&= local;
        this.use(socket);
        face.setUp(true);
      },
      (error) => this.retry(error),
    );
  }

  private retry(error: unknown): void {
    const { face, backOff } = this;
    if (face.closed) return;
    const fields = { face: face.id, uri: face.remoteUri, cause: causeOf(error) };
    this.context.router.state.env.log[backOff.isFirst ? "warn" : "debug"](
      fields,
      "peer is unreachable; will keep trying",
    );
    face.setUp(false);
    backOff.retry();
  }
}

/** Rejects if the first connection fails. */
export async function connectTcp(context: FaceContext, target: IpUri, properties: OutgoingProperties): Promise<Face> {
  const dialler = new Dialler(context, target);
  return dialler.open(properties, await dialler.dial());
}

/** The face exists at once, and is down until the peer can be reached. */
export function keepTcp(context: FaceContext, target: IpUri, properties: OutgoingProperties): Face {
  return new Dialler(context, target).open(properties);
}
