// Reads the connections of a crowd through the addon, many for one call into JavaScript.

import type { Socket } from "node:net";
import { getSystemErrorName } from "node:util";
import { packetMemory } from "../../wire/bytes.ts";
import { type Addon, descriptorOf, loadAddon } from "../kernel/addon.ts";

/** Node reads this many connections itself, which for a few is no slower. */
const READ_BY_NODE = 8;
/** As in streams.c, where a read is two words: an id, and a length or an error. */
const MAX_READS = 64;
const BUFFER_BYTES = 256 * 1024;

type Receive = (bytes: Buffer, start: number, end: number) => void;

class BatchReader {
  private readonly bytes = packetMemory(BUFFER_BYTES);
  private readonly words = new Int32Array(2 * MAX_READS);
  private readonly streams = new Map<number, { socket: Socket; receive: Receive }>();
  private readonly descriptor: number;
  private lastId = 0;

  constructor(private readonly addon: Addon) {
    this.descriptor = addon.openReader(this.bytes, Buffer.from(this.words.buffer), (count) => this.onReads(count));
  }

  add(socket: Socket, receive: Receive): void {
    do this.lastId = (this.lastId + 1) | 0;
    while (this.streams.has(this.lastId));
    const id = this.lastId;
    this.addon.readStream(this.descriptor, descriptorOf(socket), id);
    this.streams.set(id, { socket, receive });
    socket.pause().once("close", () => this.streams.delete(id));
  }

  private onReads(count: number): void {
    const { bytes, words } = this;
    for (let index = 0, start = 0; index < count; index++) {
      const stream = this.streams.get(words[2 * index]!);
      const result = words[2 * index + 1]!;
      if (result <= 0) stream?.socket.destroy(result < 0 ? readError(result) : undefined);
      else if (stream && !stream.socket.destroyed) stream.receive(bytes, start, start + result);
      start += Math.max(0, result);
    }
  }
}

/** As Node words it. */
function readError(errno: number): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`read ${code}`), { code, errno, syscall: "read" });
}

let reader: BatchReader | undefined;
let connections = 0;

/**
 * Takes over the reading of a connected socket that has the `onread` option, if there are many and the addon is there.
 * The socket is destroyed when its stream ends. The bytes are valid during the call.
 */
export function readInBatches(socket: Socket, receive: Receive): void {
  socket.once("close", () => connections--);
  const addon = ++connections > READ_BY_NODE ? loadAddon() : undefined;
  if (!addon) return;
  try {
    reader ??= new BatchReader(addon);
    reader.add(socket, receive);
  } catch {
    // Out of descriptors, or the socket is gone already. Node goes on reading it.
  }
}
