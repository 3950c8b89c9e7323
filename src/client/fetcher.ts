import { Timer, type Timers } from "../util/timers.ts";
import { NackReason } from "../wire/lp.ts";
import type { NameKey } from "../wire/name.ts";
import { AimdWindow, RoundTrips } from "./window.ts";

/** Gets the Data and the milliseconds since it was first asked for; or nothing, if it was given up. */
export type Delivery<T> = (data: T | undefined, delay: number) => void;

export interface FetcherOptions {
  /** Sends one Interest, with a new nonce. */
  express(key: NameKey, lifetime: number): void;
  /** Without one, every Interest goes at once. */
  readonly window: boolean;
  /** Milliseconds after which a name is given up. */
  readonly patience: number;
  /** Called while the window has room. It calls `fetch` and returns true, or has nothing to ask for. */
  readonly pull?: () => boolean;
  /** What earlier fetchers have learnt of the same path, so that this one need not start slowly. */
  readonly path?: PathState;
}

/** The congestion window and round-trip time of a path. */
export interface PathState {
  readonly window: AimdWindow;
  readonly roundTrips: RoundTrips;
}

interface Want<T> {
  readonly key: NameKey;
  readonly deliveries: Array<{ readonly deliver: Delivery<T>; readonly since: number }>;
  readonly timer: Timer;
  sentAt: number;
  attempts: number;
  inFlight: boolean;
  /** Its timer is the pause after a Nack, not the wait for an answer. */
  refused: boolean;
}

/** Longer than TCP's, since a run of cache hits says nothing of how long the next miss will take. */
const MIN_TIMEOUT_MS = 500;
const MIN_LIFETIME_MS = 4000;

/** `patience` is that of the fetchers that will use it. */
export function newPath(patience: number, minTimeout = MIN_TIMEOUT_MS): PathState {
  return { window: new AimdWindow(), roundTrips: new RoundTrips(minTimeout, Math.max(1000, patience / 4)) };
}

/** Asks for names until they come. It does no I/O, so simulated and real consumers behave alike. */
export class Fetcher<T> {
  readonly counters = { retransmissions: 0, marks: 0, nacks: 0 };
  /** The reason of the latest Nack since the last Data. */
  lastNack: number | undefined;
  private readonly window: AimdWindow | undefined;
  private readonly roundTrips: RoundTrips;
  private readonly wants = new Map<NameKey, Want<T>>();
  /** Those whose turn it is once the window has room. */
  private readonly due = new Set<Want<T>>();
  private inFlight = 0;
  /** When the last Data came, and the latest time at which an Interest that has been answered was sent. */
  private lastDataAt = Number.NEGATIVE_INFINITY;
  private answeredUpTo = Number.NEGATIVE_INFINITY;
  private pumping = false;
  private closed = false;

  constructor(
    private readonly timers: Timers,
    private readonly options: FetcherOptions,
  ) {
    const path = options.path ?? newPath(options.patience, options.window ? MIN_TIMEOUT_MS : 2 * MIN_TIMEOUT_MS);
    this.window = options.window ? path.window : undefined;
    this.roundTrips = path.roundTrips;
  }

  /** How many Interests may be in flight. */
  get windowSize(): number {
    return this.window?.size ?? Number.POSITIVE_INFINITY;
  }

  fetch(key: NameKey, deliver: Delivery<T>): void {
    const delivery = { deliver, since: this.timers.clock.now() };
    if (this.closed || this.wants.get(key)?.deliveries.push(delivery)) return;
    const timer = new Timer(() => this.onTimeout(want));
    const want: Want<T> = {
      key,
      deliveries: [delivery],
      timer,
      sentAt: 0,
      attempts: 0,
      inFlight: false,
      refused: false,
    };
    this.wants.set(key, want);
    if (this.hasRoom) this.send(want);
    else this.due.add(want);
  }

  onData(key: NameKey, data: T, marked: boolean): void {
    const want = this.wants.get(key);
    if (!want) return;
    const now = this.timers.clock.now();
    if (want.attempts === 1) this.roundTrips.sample(now - want.sentAt);
    this.lastNack = undefined;
    this.lastDataAt = now;
    this.answeredUpTo = Math.max(this.answeredUpTo, want.sentAt);
    if (marked) {
      this.counters.marks++;
      this.window?.decrease(want.sentAt, now);
    } else if (this.window && this.inFlight * 2 >= this.window.size) {
      // A window that is not being used has not been shown to be safe.
      this.window.increase();
    }
    this.finish(want, data);
  }

  onNack(key: NameKey, reason: number): void {
    const want = this.wants.get(key);
    if (!want?.inFlight) return;
    this.counters.nacks++;
    this.lastNack = reason;
    want.refused = true;
    const now = this.timers.clock.now();
    if (reason === NackReason.Congestion) this.window?.decrease(want.sentAt, now);
    // It keeps its place in the window while it waits, or a refusing path would be asked ever faster.
    this.timers.set(want.timer, now + Math.min(this.roundTrips.timeout, 10 * 2 ** Math.min(want.attempts, 10)));
  }

  /** Fills the window. Call it when `pull` may have something new. */
  pump(): void {
    if (this.pumping) return;
    this.pumping = true;
    try {
      for (const want of this.due) {
        if (!this.hasRoom) return;
        this.due.delete(want);
        this.send(want);
      }
      while (!this.closed && this.hasRoom && this.options.pull?.());
    } finally {
      this.pumping = false;
    }
  }

  /** Asks again for all that is pending, without waiting out timeouts that an outage has lengthened. */
  startOver(): void {
    this.roundTrips.reset();
    for (const want of this.wants.values()) {
      if (!want.inFlight) continue;
      this.timers.cancel(want.timer);
      this.requeue(want);
    }
    this.pump();
  }

  /** Forgets every name that has been asked for, and the timeouts that they caused. None is delivered. */
  clear(): void {
    this.roundTrips.reset();
    for (const want of this.wants.values()) this.forget(want);
  }

  close(): void {
    this.closed = true;
    for (const want of this.wants.values()) this.forget(want);
  }

  private get hasRoom(): boolean {
    return !this.window || this.inFlight + 1 <= this.window.size;
  }

  private send(want: Want<T>): void {
    const { timeout } = this.roundTrips;
    if (want.attempts++ > 0) this.counters.retransmissions++;
    want.sentAt = this.timers.clock.now();
    want.inFlight = true;
    want.refused = false;
    this.inFlight++;
    this.timers.set(want.timer, want.sentAt + timeout);
    this.options.express(want.key, Math.max(MIN_LIFETIME_MS, Math.ceil(2 * timeout)));
  }

  private onTimeout(want: Want<T>): void {
    const now = this.timers.clock.now();
    if (now - want.deliveries[0]!.since >= this.options.patience) {
      this.finish(want, undefined);
      return;
    }
    // While earlier Interests are still being answered, this one is in a queue and not lost.
    const patientUntil = this.lastDataAt + this.roundTrips.timeout;
    if (!want.refused && this.answeredUpTo <= want.sentAt && now < patientUntil) {
      this.timers.set(want.timer, patientUntil);
      return;
    }
    if (!want.refused && (this.window?.decrease(want.sentAt, now) ?? true)) this.roundTrips.backOff();
    this.requeue(want);
    this.pump();
  }

  private requeue(want: Want<T>): void {
    want.inFlight = false;
    this.inFlight--;
    this.due.add(want);
  }

  private finish(want: Want<T>, data: T | undefined): void {
    const now = this.timers.clock.now();
    this.forget(want);
    const { deliveries } = want;
    for (let i = 0; i < deliveries.length; i++) deliveries[i]!.deliver(data, now - deliveries[i]!.since);
    if (this.window) this.pump();
  }

  private forget(want: Want<T>): void {
    this.timers.cancel(want.timer);
    this.wants.delete(want.key);
    if (want.inFlight) this.inFlight--;
    else this.due.delete(want);
  }
}
