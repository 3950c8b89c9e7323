import type { Writable } from "node:stream";
import { copyBytes } from "../wire/tlv.ts";
import { type Flushable, flushSoon } from "./flush.ts";

/** A busy face gets large chunks. Many quiet ones get small chunks, of which many can be kept spare. */
const SMALL = { size: 12 * 1024, maxSpare: 1024, spare: [] as Buffer[] };
const LARGE = { size: 128 * 1024, maxSpare: 32, spare: [] as Buffer[] };

/**
 * Gathers frames into chunks, and writes them once per turn. A chunk belongs to this writer from the
 * first byte copied into it until the stream has called back for it, and only then is reused.
 */
export class StreamWriter implements Flushable {
  queuedBytes = 0;
  /** All but the last are full. */
  private chunks: Buffer[] = [];
  private kind = SMALL;
  private used = SMALL.size;
  /** A flush is due, or a write is under way and will flush when it ends. */
  private busy = false;

  constructor(private readonly stream: Writable) {}

  write(bytes: Buffer, start: number, end: number): void {
    const { size, spare } = this.kind;
    this.queuedBytes += end - start;
    for (let from = start; from < end; ) {
      if (this.used === size) {
        this.chunks.push(spare.pop() ?? Buffer.allocUnsafeSlow(size));
        this.used = 0;
      }
      const to = Math.min(end, from + size - this.used);
      this.used = copyBytes(bytes, from, to, this.chunks[this.chunks.length - 1]!, this.used);
      from = to;
    }
    if (this.busy) return;
    this.busy = true;
    flushSoon(this);
  }

  flush(): void {
    const { chunks, stream, kind } = this;
    this.busy = chunks.length > 0 && stream.writable;
    if (!this.busy) return;
    const tail = chunks[chunks.length - 1]!.subarray(0, this.used);
    const size = (chunks.length - 1) * kind.size + this.used;
    this.chunks = [];
    this.kind = size > SMALL.size ? LARGE : SMALL;
    this.used = this.kind.size;
    stream.cork();
    for (let i = 0; i < chunks.length - 1; i++) stream.write(chunks[i]!);
    stream.write(tail, (error) => {
      if (error) return;
      this.queuedBytes -= size;
      for (const chunk of chunks) if (kind.spare.length < kind.maxSpare) kind.spare.push(chunk);
      this.flush();
    });
    stream.uncork();
  }
}
