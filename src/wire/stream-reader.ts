import { copyBytes } from "./bytes.ts";
import { MAX_FRAME_SIZE } from "./lp.ts";
import { TlvCursor } from "./tlv.ts";

const INCOMPLETE = 0;
const UNFRAMEABLE = -1;
const cursor = new TlvCursor();

export interface Framing {
  readonly maxSize: number;
  /** The size of the frame that starts here, which may reach beyond `end`; 0 if it cannot be told yet, -1 if it is none. */
  frameSize(bytes: Buffer, start: number, end: number): number;
}

function frameSize(bytes: Buffer, start: number, end: number): number {
  const type = cursor.open(bytes, start, end).varNumber();
  const length = type < 0 ? -1 : cursor.varNumber();
  if (length < 0) return INCOMPLETE;
  const size = cursor.end - start + length;
  return size <= MAX_FRAME_SIZE ? size : UNFRAMEABLE;
}

export const NDN_FRAMING: Framing = { maxSize: MAX_FRAME_SIZE, frameSize };

/** Cuts a byte stream into frames. Only a frame that straddles two reads is copied. */
export class StreamReader {
  private rest: Buffer | undefined;
  private held = 0;

  constructor(
    private readonly onFrame: (bytes: Buffer, start: number, end: number) => void,
    private readonly framing = NDN_FRAMING,
  ) {}

  /** False if the stream can no longer be framed. */
  push(bytes: Buffer, end: number, start = 0): boolean {
    let at = start;
    while (this.held > 0) {
      const size = this.framing.frameSize(this.rest!, 0, this.held);
      if (size === UNFRAMEABLE) return false;
      if (size === this.held) {
        this.held = 0;
        this.onFrame(this.rest!, 0, size);
      } else if (at === end) {
        return true;
      } else {
        const taken = Math.min(end - at, size === INCOMPLETE ? 1 : size - this.held);
        this.held = copyBytes(bytes, at, at + taken, this.rest!, this.held);
        at += taken;
      }
    }
    while (at < end) {
      const size = this.framing.frameSize(bytes, at, end);
      if (size === UNFRAMEABLE) return false;
      if (size === INCOMPLETE || at + size > end) {
        this.rest ??= Buffer.allocUnsafeSlow(this.framing.maxSize);
        this.held = copyBytes(bytes, at, end, this.rest, 0);
        break;
      }
      this.onFrame(bytes, at, at + size);
      at += size;
    }
    return true;
  }
}
