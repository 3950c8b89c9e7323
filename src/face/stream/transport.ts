import type { OnReadOpts, Socket } from "node:net";
import type { Face, Transport } from "../../link/face.ts";
import { setInBatch } from "../../util/system-clock.ts";
import { packetMemory } from "../../wire/bytes.ts";
import { type Framing, StreamReader } from "../../wire/stream-reader.ts";
import { readInBatches } from "./batch-reader.ts";
import { KernelBacklog } from "./kernel-backlog.ts";
import { StreamWriter } from "./writer.ts";

/** Each connection is done with what it has read before the next one reads, so all share this. */
const inbox = packetMemory(256 * 1024);

/** A Unix or TCP connection as a face. A permanent face goes through one connection after another. */
export class StreamTransport implements Transport {
  private socket: Socket | undefined;
  private writer: StreamWriter | undefined;
  /** Only for TCP: the buffer of a Unix socket is small. */
  private kernel: KernelBacklog | undefined;

  private receive: (bytes: Buffer, start: number, end: number) => void = () => {};
  /** For the socket's options. Without it, Node allocates for every read. */
  readonly onread: OnReadOpts = {
    buffer: inbox,
    callback: (size) => {
      this.receive(inbox, 0, size);
      return true;
    },
  };

  constructor(private readonly framing: Framing) {}

  get queuedBytes(): number {
    return (this.writer?.queuedBytes ?? 0) + (this.kernel?.bytes ?? 0);
  }

  attach(socket: Socket, face: Face, onLost: (cause: Error | undefined) => void): void {
    let cause: Error | undefined;
    const reader = new StreamReader((bytes, start, end) => face.receive(bytes, start, end), this.framing);
    this.socket = socket;
    this.writer = new StreamWriter(socket);
    this.kernel = socket.remoteAddress ? new KernelBacklog(socket) : undefined;
    this.receive = (bytes, start, end) => {
      setInBatch(true);
      try {
        if (reader.push(bytes, end, start)) return;
      } finally {
        setInBatch(false);
      }
      face.counters.malformed++;
      socket.destroy(new Error("the stream does not consist of packets"));
    };
    socket.on("data", (bytes: Buffer) => this.receive(bytes, 0, bytes.length));
    readInBatches(socket, this.receive);
    // Waiting for the rest of our own output could take for ever.
    socket.on("end", () => socket.destroy());
    socket.on("error", (error) => {
      cause = error;
    });
    socket.on("close", () => {
      this.socket = this.writer = this.kernel = undefined;
      if (!face.closed) onLost(cause);
    });
  }

  send(bytes: Buffer, start: number, end: number): void {
    this.kernel?.add(end - start);
    this.writer?.write(bytes, start, end);
  }

  close(): void {
    this.writer?.flush();
    this.socket?.destroy();
  }
}
