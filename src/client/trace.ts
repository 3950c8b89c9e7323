import { setTimeout as sleep } from "node:timers/promises";
import type { Name } from "@ndn/packet";
import {
  CAPTURE_FLAG,
  NOT_RUNNING,
  READ_TRACE,
  START_TRACE,
  STOP_TRACE,
  type TraceBatch,
} from "../mgmt-protocol/trace.ts";
import type { Connection } from "./connection.ts";
import { CommandFailed, command, MANAGEMENT_PREFIX, readDataset } from "./control.ts";

const POLL_INTERVAL_MS = 50;
/** How long a forwarder gets to answer once the user has asked to stop. */
const PARTING_MS = 1000;
const UNSUPPORTED = 501;

function isRefusal(error: Error): boolean {
  return error instanceof CommandFailed || error.cause instanceof CommandFailed;
}

/** A trace that is running in a forwarder. It must be read at least every few seconds. */
export class TraceReader {
  private number = 0;

  constructor(
    private readonly connection: Connection,
    private readonly prefix: Name,
    private readonly captures: boolean,
  ) {}

  async start(): Promise<void> {
    try {
      const flags = this.captures ? CAPTURE_FLAG : 0;
      this.number = (await command(this.connection, START_TRACE, { name: this.prefix, flags })).count!;
    } catch (cause) {
      if (!(cause instanceof CommandFailed && cause.status === UNSUPPORTED)) throw cause;
      throw new Error(`the forwarder at ${this.connection.uri} cannot trace: it is NFD, or an older Weir`, { cause });
    }
  }

  /**
   * Yields what happens, up to the moment of the signal, and then stops the trace.
   * If the forwarder has lost the trace, or is gone for a while, it yields a batch that says so and starts another.
   */
  async *batches(signal: AbortSignal): AsyncGenerator<TraceBatch> {
    try {
      for (let isLast = false; !isLast; ) {
        isLast = signal.aborted;
        const batch = (await this.answerTo(this.read(), signal)) ?? NOT_RUNNING;
        if (!batch.running) await this.restart(signal);
        yield batch;
        if (!batch.running && signal.aborted) return;
        if (batch.lost === 0) await sleep(POLL_INTERVAL_MS, undefined, { signal }).catch(() => {});
      }
    } finally {
      // If this gets no answer, the forwarder ends the trace by itself.
      await this.answerTo(this.stop(), AbortSignal.abort()).catch(() => {});
    }
  }

  private stop(): Promise<unknown> {
    return command(this.connection, STOP_TRACE, { count: this.number });
  }

  private async restart(signal: AbortSignal): Promise<void> {
    // After an answer that was only late, the old trace is still running.
    this.stop().catch(() => {});
    for (const old = this.number; this.number === old && !signal.aborted; ) {
      await this.answerTo(this.start(), signal);
      if (this.number === old) await sleep(POLL_INTERVAL_MS);
    }
  }

  /** Undefined if no answer comes. It stops waiting when the forwarder reconnects, or soon after the signal. A refusal throws. */
  private answerTo<T>(request: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
    const settled = new AbortController();
    return new Promise<T | undefined>((resolve, reject) => {
      const giveUp = (): void => resolve(undefined);
      const giveUpSoon = (): void => void sleep(PARTING_MS, undefined, { signal: settled.signal }).then(giveUp, giveUp);
      settled.signal.addEventListener("abort", this.connection.onReconnect(giveUp));
      if (signal.aborted) giveUpSoon();
      else signal.addEventListener("abort", giveUpSoon, { signal: settled.signal });
      request.then(resolve, (error) => (isRefusal(error) ? reject(error) : giveUp()));
    }).finally(() => settled.abort());
  }

  private async read(): Promise<TraceBatch> {
    const name = MANAGEMENT_PREFIX.append(...READ_TRACE.split("/"), String(this.number));
    return JSON.parse((await readDataset(this.connection, name)).toString());
  }
}
