import type { Socket } from "node:net";
import type { Face, Transport } from "../router/face.ts";
import { type Framing, StreamReader } from "./stream-reader.ts";
import { StreamWriter } from "./stream-writer.ts";

/** A Unix or TCP connection as a face. A permanent face goes through one connection after another. */
export class StreamTransport implements Transport {
  private socket: Socket | undefined;
  private writer: StreamWriter | undefined;

  constructor(private readonly framing: Framing) {}

  get queuedBytes(): number {
    return this.writer?.queuedBytes ?? 0;
  }

  attach(socket: Socket, face: Face, onLost: (cause: Error | undefined) => void): void {
    let cause: Error | undefined;
    const reader = new StreamReader((bytes, start, end) => face.receive(bytes, start, end), this.framing);
    this.socket = socket;
    this.writer = new StreamWriter(socket);
    socket.on("data", (bytes: Buffer) => {
      if (reader.push(bytes, bytes.length)) return;
      face.counters.malformed++;
      socket.destroy(new Error("the stream does not consist of packets"));
    });
    // Waiting for the rest of our own output could take for ever.
    socket.on("end", () => socket.destroy());
    socket.on("error", (error) => {
      cause = error;
    });
    socket.on("close", () => {
      this.socket = this.writer = undefined;
      if (!face.closed) onLost(cause);
    });
  }

  send(bytes: Buffer, start: number, end: number): void {
    this.writer?.write(bytes, start, end);
  }

  close(): void {
    this.writer?.flush();
    this.socket?.destroy();
  }
}
