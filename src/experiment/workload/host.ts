import type { Locator } from "../../cache/position.ts";
import { Fetcher } from "../../client/fetcher.ts";
import { randomInt32 } from "../../util/environment.ts";
import { type Random, seededRandom } from "../../util/random.ts";
import type { Timers } from "../../util/timers.ts";
import { DataPacket } from "../../wire/data.ts";
import { encodeInterest, InterestPacket } from "../../wire/interest.ts";
import { FrameView, NOT_A_NACK } from "../../wire/lp.ts";
import type { NameKey, NameView } from "../../wire/name.ts";
import type { Meter } from "../measure/meter.ts";
import { omittedBytes } from "./payload.ts";
import type { Spread } from "./spread.ts";

/** Milliseconds after which a client gives a name up. */
const GIVE_UP_MS = 60_000;

/** Follows the clients' requests, by the names that the network knows. */
export interface RequestWatcher {
  onAsked(key: NameKey): void;
  onEnded?(key: NameKey): void;
}

/** Called when a request ends. The delay is in milliseconds. */
type OnFetched = (arrived: boolean, delay: number, isHit: boolean) => void;

/** What differs between simulated and real links, for those who use them. */
export interface Backend {
  readonly timers: Timers;
  /** The clock's reading at time 0. */
  readonly epoch: number;
  readonly seed: number;
  readonly meter: Meter;
  readonly locate: Locator;
  readonly spread: Spread | undefined;
  readonly watcher?: RequestWatcher | undefined;
  /** Where the Data that is being delivered came from. 0 hops, and no router, if that cannot be known. */
  provenance(
    name: NameView,
    askedAt: number,
  ): { readonly hops: number; readonly fromOrigin: boolean; readonly router?: number | undefined };
  /** The links on a client's route to the origin of a name. */
  routeHops(client: number, key: NameKey): number;
}

export type Send = (bytes: Buffer, start: number, end: number) => void;

const frame = new FrameView();
const data = new DataPacket(0);
const interest = new InterestPacket(0);

/** A consumer at one router. All that it fetches is measured. */
export class Client {
  private readonly random: Random;
  private readonly fetchers: Array<Fetcher<DataPacket>> = [];
  private readonly open: Fetcher<DataPacket>;
  private openFresh: Fetcher<DataPacket> | undefined;

  constructor(
    readonly index: number,
    private readonly backend: Backend,
    private readonly send: Send,
  ) {
    this.random = seededRandom(backend.seed, `client ${index}`);
    this.open = this.createFetcher(false);
  }

  /** Asks at once, with no window. */
  fetch(key: NameKey, done?: OnFetched): void {
    this.fetchWith(this.open, key, done);
  }

  /** Like `fetch`, with MustBeFresh. */
  fetchFresh(key: NameKey, done?: OnFetched): void {
    this.openFresh ??= this.createFetcher(false, undefined, true);
    this.fetchWith(this.openFresh, key, done);
  }

  /** A transfer with a congestion window of its own. */
  transfer(pull: () => boolean) {
    const fetcher = this.createFetcher(true, pull);
    return {
      fetch: (key: NameKey, done: OnFetched) => this.fetchWith(fetcher, key, done),
      pump: () => fetcher.pump(),
      window: () => fetcher.windowSize,
      close: () => {
        fetcher.close();
        if (this.fetchers.includes(fetcher)) this.fetchers.splice(this.fetchers.indexOf(fetcher), 1);
      },
    };
  }

  receive(bytes: Buffer, start: number, end: number): void {
    if (frame.parse(bytes, start, end)) return;
    const { nackReason, payloadStart, congestionMark } = frame;
    const packet = nackReason === NOT_A_NACK ? data : interest;
    // This also drops an Interest that a strategy floods to every face, since it is no Data.
    if (packet.parse(bytes, payloadStart, end)) return;
    const { key } = packet.name;
    for (let i = this.fetchers.length - 1; i >= 0; i--) {
      if (packet === data) this.fetchers[i]?.onData(key, data, congestionMark > 0);
      else this.fetchers[i]?.onNack(key, nackReason);
    }
  }

  private createFetcher(window: boolean, pull?: () => boolean, mustBeFresh = false): Fetcher<DataPacket> {
    const express = (key: NameKey, lifetime: number): void => {
      const wire = encodeInterest(key, randomInt32(this.random), { lifetime, mustBeFresh });
      this.send(wire, 0, wire.length);
    };
    const fetcher = new Fetcher<DataPacket>(this.backend.timers, { express, window, patience: GIVE_UP_MS, pull });
    this.fetchers.push(fetcher);
    return fetcher;
  }

  private fetchWith(fetcher: Fetcher<DataPacket>, key: NameKey, done?: OnFetched): void {
    const { backend, index } = this;
    const { meter, timers, epoch, spread, watcher } = backend;
    const askedAt = timers.clock.now();
    const request = meter.begin(index, key, askedAt - epoch);
    const published = spread?.publishedName(key) ?? key;
    watcher?.onAsked(published);
    fetcher.fetch(published, (packet, delay) => {
      const source = packet && backend.provenance(packet.name, askedAt);
      const delivery = source && {
        layer: backend.locate(packet.name).layer,
        bytes: packet.contentEnd - packet.contentStart + omittedBytes(packet.bytes, packet.end),
        delay,
        isHit: !source.fromOrigin,
        hops: source.hops,
        routeHops: backend.routeHops(index, published),
        router: source.fromOrigin ? undefined : source.router,
      };
      meter.end(request, delivery);
      watcher?.onEnded?.(published);
      done?.(delivery !== undefined, delay, delivery?.isHit ?? false);
    });
  }
}

/** What a workload plays on. Its times are milliseconds since time 0. */
export class WorkloadHost {
  constructor(
    private readonly backend: Backend,
    readonly clients: readonly Client[],
    /** Sets this workload's random numbers apart from the others'. */
    private readonly label: string,
  ) {}

  get meter(): Meter {
    return this.backend.meter;
  }

  get timers(): Timers {
    return this.backend.timers;
  }

  get now(): number {
    return this.backend.timers.clock.now() - this.backend.epoch;
  }

  /** Whether something that began at this time counts. */
  counts(startedAt: number): boolean {
    return startedAt >= this.meter.warmup;
  }

  at(time: number, callback: () => void): void {
    this.timers.after(time - this.now, callback);
  }

  random(purpose: string): Random {
    return seededRandom(this.backend.seed, `${this.label} ${purpose}`);
  }
}
