import type { RemoteInfo, Socket } from "node:dgram";
import { causeOf } from "../../input/errors.ts";
import type { Face, Transport } from "../../link/face.ts";
import { type Endpoint, familyOf, formatUri, Subnets, wildcard } from "../../net/address.ts";
import { interfaceFilter } from "../../net/interface-filter.ts";
import { cloneBytes } from "../../wire/bytes.ts";
import { type FaceContext, type GroupFace, required } from "../host.ts";
import { dgramDescriptorOf, loadAddon } from "../kernel/addon.ts";
import { InterfaceWatch, indexOf, type WatchedInterface } from "../kernel/interfaces.ts";
import type { MulticastSettings } from "../settings.ts";
import { SEND_BUFFER_SIZE } from "./dgram.ts";
import { RECEIVE_BUFFER_SIZE } from "./socket.ts";

/** The face for one group on one interface. It outlives its sockets, so that it keeps its routes. */
class GroupTransport implements Transport {
  face: Face | undefined;
  /** The group's address, with the interface as its zone if it is IPv6. */
  private readonly target: string;
  private receiver: Socket | undefined;
  private sender: Socket | undefined;
  /** The own address that the sockets were opened with, and what identified the interface then. */
  private opened: { address: string; incarnation: unknown } | undefined;
  private subnets = new Subnets([]);
  private closed = false;

  constructor(
    private readonly context: FaceContext,
    readonly group: Endpoint,
    public device: WatchedInterface,
    private readonly adHoc: boolean,
  ) {
    this.target = familyOf(group.address) === 4 ? group.address : `${group.address}%${device.name}`;
  }

  get queuedBytes(): number {
    return this.sender?.getSendQueueSize() ?? 0;
  }

  get isClosed(): boolean {
    return this.closed;
  }

  send(bytes: Buffer, start: number, end: number): void {
    this.sender?.send(cloneBytes(bytes, start, end), this.group.port, this.target);
  }

  close(): void {
    this.closed = true;
    this.closeSockets();
  }

  /** The face is up while the interface runs and has an address of the group's family. Rejects if it cannot join. */
  async update(device: WatchedInterface): Promise<void> {
    this.device = device;
    const own = device.addresses.filter(({ address }) => familyOf(address) === familyOf(this.group.address));
    // An interface that was removed and made again has lost its memberships.
    const incarnation = indexOf(device) ?? device.mac;
    this.subnets = new Subnets(own.map(({ subnet }) => subnet));
    const { opened } = this;
    if (opened?.incarnation === incarnation && own.some(({ address }) => address === opened.address)) return;
    this.closeSockets();
    this.face?.setUp(false);
    if (own.length === 0) return;
    const { address } = own[0]!;
    try {
      const port = await this.openSockets(address);
      if (this.closed) return this.closeSockets();
      this.opened = { address, incarnation };
      this.bringUp(formatUri("udp", { address, port }));
    } catch (error) {
      this.closeSockets();
      throw error;
    }
  }

  /** Returns the port that it sends from. */
  private async openSockets(own: string): Promise<number> {
    const { udp_helper: udp } = await import("@ndn/node-transport");
    const { name } = this.device;
    const { address, port } = this.group;
    const family = familyOf(address);
    const outlet = family === 4 ? own : `::%${name}`;
    const onError = (err: Error): void =>
      this.context.router.state.incidents.report("UDP error", { err, device: name });

    const receiver = await udp.openSocket({
      family,
      recvBufferSize: RECEIVE_BUFFER_SIZE,
      bind: { address: this.target, port },
    });
    this.receiver = receiver.on("error", onError);
    // An IPv4 socket hears its group on every interface. Without the addon only the sender's subnet tells them apart.
    const hearsAll = family === 4 && !loadAddon()?.hearOwnGroupsOnly(dgramDescriptorOf(receiver));
    receiver.addMembership(address, outlet);
    receiver.on("message", (bytes, from: RemoteInfo) => {
      const isElsewhere = hearsAll
        ? !this.subnets.has(from.address)
        : from.address.includes("%") && !from.address.endsWith(`%${name}`);
      if (!this.face || isElsewhere) return;
      this.face.sender = `${from.address} ${from.port}`;
      this.face.receive(bytes);
    });

    const bind = { address: family === 4 ? own : wildcard(6), port: 0 };
    const sender = await udp.openSocket({ family, sendBufferSize: SEND_BUFFER_SIZE, bind });
    this.sender = sender.on("error", onError);
    sender.setMulticastInterface(outlet);
    sender.setMulticastLoopback(false);
    return sender.address().port;
  }

  private closeSockets(): void {
    this.receiver?.close();
    this.sender?.close();
    this.receiver = this.sender = this.opened = undefined;
  }

  private bringUp(localUri: string): void {
    const { router, defaults } = this.context;
    // There is no MTU, since NFD drops fragments on its UDP multicast faces.
    this.face ??= required(
      router.addFace(this, {
        remoteUri: formatUri("udp", { address: this.target, port: this.group.port }),
        localUri,
        local: false,
        persistency: "permanent",
        multiAccess: true,
        adHoc: this.adHoc,
        congestionMarking: defaults.congestionMarking,
      }),
    );
    this.face.localUri = localUri;
    this.face.setUp(true);
  }
}

/** One face for each group on each interface, as interfaces come and go. */
export class MulticastUdp {
  private settings: MulticastSettings = { groups: [], adHoc: false, except: [] };
  private readonly transports = new Map<string, GroupTransport>();
  private readonly watch: InterfaceWatch;
  /** Opening sockets takes a moment, so each update waits for the one before. */
  private updating: Promise<void> = Promise.resolve();

  constructor(
    private readonly context: FaceContext,
    private readonly onChange: () => void,
  ) {
    this.watch = new InterfaceWatch(context.router.state, (devices) => {
      this.updating = this.updating.then(() => this.update([...devices.values()]));
      return true;
    });
  }

  get faces(): GroupFace[] {
    return [...this.transports.values()].flatMap(({ face, group, device }) =>
      face ? [{ face, group: formatUri("udp", group), device: device.identity }] : [],
    );
  }

  async apply(settings: MulticastSettings): Promise<void> {
    this.settings = settings;
    if (settings.groups.length > 0) {
      this.watch.look();
    } else {
      this.watch.stop();
      this.updating = this.updating.then(() => this.update([]));
    }
    await this.updating;
  }

  private async update(devices: readonly WatchedInterface[]): Promise<void> {
    const { groups, adHoc } = this.settings;
    const isChosen = interfaceFilter(this.settings);
    const chosen = devices.filter(({ isLoopback, identity }) => !isLoopback && isChosen(identity));
    const wanted = new Map(
      groups.flatMap((group) =>
        chosen.map((device) => [JSON.stringify([group, device.name, adHoc]), { group, device }] as const),
      ),
    );
    for (const [key, transport] of this.transports) {
      if (wanted.has(key) && !transport.isClosed) continue;
      this.transports.delete(key);
      (transport.face ?? transport).close();
    }
    for (const [key, { group, device }] of wanted) {
      const transport = this.transports.get(key) ?? new GroupTransport(this.context, group, device, adHoc);
      this.transports.set(key, transport);
      const hadFace = transport.face !== undefined;
      try {
        await transport.update(device);
        if (transport.face && !hadFace) this.onChange();
      } catch (error) {
        const fields = { device: device.name, cause: causeOf(error) };
        this.context.router.state.incidents.report("cannot join a multicast group", fields);
      }
    }
  }
}
