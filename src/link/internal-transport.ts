import { Timer, type Timers } from "../util/timers.ts";
import { cloneBytes } from "../wire/bytes.ts";
import { FrameView } from "../wire/lp.ts";
import type { Transport } from "./face.ts";

/** A burst of commands must not hold up forwarding. */
const MAX_FRAMES_PER_TURN = 16;

/** Hands the packets of a face to code in the same process, once the pipeline has finished with them. */
export class InternalTransport implements Transport {
  queuedBytes = 0;
  private queue: Buffer[] = [];
  private readonly timer: Timer;

  constructor(
    private readonly timers: Timers,
    deliver: (packet: Buffer, header: FrameView) => void,
  ) {
    const header = new FrameView();
    this.timer = new Timer(() => {
      const frames = this.queue.splice(0, MAX_FRAMES_PER_TURN);
      if (this.queue.length > 0) timers.set(this.timer, timers.clock.now());
      for (const frame of frames) this.queuedBytes -= frame.length;
      for (const frame of frames) {
        header.parse(frame, 0, frame.length);
        deliver(frame.subarray(header.payloadStart), header);
      }
    });
  }

  send(bytes: Buffer, start: number, end: number): void {
    this.queuedBytes += end - start;
    if (this.queue.push(cloneBytes(bytes, start, end)) === 1) this.timers.set(this.timer, this.timers.clock.now());
  }

  close(): void {
    this.timers.cancel(this.timer);
    this.queue = [];
  }
}
