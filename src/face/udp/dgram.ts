import type { Socket } from "node:dgram";
import { type Endpoint, familyOf, wildcard } from "../../net/address.ts";
import { cloneBytes } from "../../wire/bytes.ts";
import { dgramDescriptorOf, loadAddon } from "../kernel/addon.ts";
import { openDgram } from "../kernel/routing.ts";
import { RECEIVE_BUFFER_SIZE, type UdpDriver, type UdpSocket, type UdpSocketOptions } from "./socket.ts";

/** Node cannot see into the kernel's send queue, so that is kept short and the backlog forms where it can. */
export const SEND_BUFFER_SIZE = 64 * 1024;

class DgramSocket implements UdpSocket {
  readonly local: Endpoint;
  readonly flushes = 0;
  private readonly socket: Socket;
  private open = true;

  constructor(private readonly options: UdpSocketOptions) {
    const { local, remote, shared } = options;
    const socket = openDgram(local, remote, shared);
    this.socket = socket;
    this.local = { address: local.address, port: socket.address().port };
    const to = local.address === wildcard(familyOf(local.address)) ? undefined : local.address;
    socket.on("message", (bytes, from) => options.onDatagram(from, bytes, 0, bytes.length, to));
    socket.on("error", this.onError);
    // Node has no way to do this, so without the addon IPv4 datagrams carry Don't Fragment.
    loadAddon()?.allowFragmentation(dgramDescriptorOf(socket));
    try {
      if (remote) socket.setSendBufferSize(SEND_BUFFER_SIZE);
      socket.setRecvBufferSize(RECEIVE_BUFFER_SIZE);
    } catch {
      // Some systems refuse a size that Linux would cut down. Their default will do.
    }
  }

  get queuedBytes(): number {
    return this.open ? this.socket.getSendQueueSize() : 0;
  }

  get isBacklogged(): boolean {
    return this.queuedBytes > 0;
  }

  send(to: Endpoint, bytes: Buffer, start: number, end: number): void {
    if (!this.open) return;
    if (this.options.remote) this.socket.send(cloneBytes(bytes, start, end), this.onError);
    else this.socket.send(cloneBytes(bytes, start, end), to.port, to.address, this.onError);
  }

  close(): void {
    if (this.open) this.socket.close();
    this.open = false;
  }

  private readonly onError = (error: NodeJS.ErrnoException | null): void => {
    if (error && this.open) this.options.onError(error.code ?? error.message);
  };
}

export const dgramDriver: UdpDriver = {
  name: "dgram",
  batches: false,
  tellsDestination: false,
  open: (options) => new DgramSocket(options),
};
