import type * as z from "zod";
import { prefixField } from "../../config/router.ts";
import type { Path, Source } from "../../input/document.ts";
import * as field from "../../input/fields.ts";
import type { Capacity } from "../../table/partition.ts";
import type { Random } from "../../util/random.ts";
import type { NameKey, NameView } from "../../wire/name.ts";
import { keyFromUri } from "../../wire/uri.ts";
import { firstAbove } from "../data/bandwidth-log.ts";
import type { Files } from "../data/files.ts";
import type { WorkloadHost } from "./host.ts";
import { MAX_PAYLOAD } from "./payload.ts";

/** A payload, whose bytes matter only if it is real video; or a whole packet that routers will read. */
export type Content = { readonly size: number; readonly bytes?: Buffer | undefined } | { readonly wire: Buffer };

/** A catalogue, and the requests for it. It runs unchanged on simulated and on real links. */
export interface Workload {
  readonly prefix: NameKey;
  /** Whether only the scenario's duration ends it. */
  readonly endless: boolean;
  /** About how many chunks it will ask for, if it ends by itself. The estimate of a run's length rests on it. */
  readonly expectedRequests?: number | undefined;
  /** All that it may ask for, with the bytes of names and payloads. Without it, `demand` is counted. */
  catalogue?(): { readonly chunks: number; readonly bytes: number };
  /** The FreshnessPeriod of its Data, in milliseconds. */
  readonly freshness?: number | undefined;
  /** Whether it may fall silent for days, which the simulator then skips. */
  readonly hasSilences?: boolean;
  /** Undefined if there is no such name. */
  produce(name: NameView): Content | undefined;
  start(host: WorkloadHost, done: () => void): void;
  /** Every name with its share of the requests, for yardsticks that know what no router can. */
  demand?(): Iterable<readonly [NameKey, number]>;
  /** A look at the caches every so many milliseconds, for figures that depend on what they hold. */
  readonly observe?: { readonly every: number; look(host: WorkloadHost, caches: CacheSurvey): void };
}

export interface CacheSurvey {
  /** The routers from a client to the origin of a prefix, the nearest first. */
  path(client: number, prefix: NameKey): readonly number[];
  nameOf(router: number): string;
  holds(router: number, key: NameKey): boolean;
  capacity(router: number, prefix: NameKey): Capacity;
}

export interface WorkloadSetting {
  readonly source: Source;
  /** Where the scenario has this workload. */
  readonly at: Path;
  readonly files: Files;
  readonly seed: number;
  /** How many clients it has. */
  readonly clients: number;
  /** Tells the user of a guess, or of a setting that has no effect. */
  note(text: string): void;
}

export interface WorkloadKind<Settings> {
  readonly field: z.ZodType<Settings>;
  create(settings: Settings, setting: WorkloadSetting): Workload | Promise<Workload>;
}

export function defineWorkload<Settings>(
  settings: z.ZodType<Settings>,
  create: WorkloadKind<Settings>["create"],
): WorkloadKind<Settings> {
  return { field: settings, create };
}

/** Numbers such as 3, and ranges such as 0-9. */
const clientsField = field.list(
  field.text((text) => {
    const [, first, last = first] = /^(\d{1,6})(?:\s*-\s*(\d{1,6}))?$/.exec(text) ?? [];
    if (first === undefined || Number(last) < Number(first))
      throw new Error("expected a client's number, or a range such as 0-9");
    return Array.from({ length: Number(last) - Number(first) + 1 }, (_, index) => Number(first) + index);
  }),
);

export function commonFields(prefix: string) {
  return {
    prefix: prefixField.default(keyFromUri(prefix)),
    clients: clientsField.transform((ranges) => [...new Set(ranges.flat())]).optional(),
    start: field.duration().default(0),
  };
}

export function payloadField(bytes: number) {
  return field.size({ min: 1, max: MAX_PAYLOAD }).default(bytes);
}

/** Zipf-Mandelbrot: rank k, from 1, has weight 1 / (k + q)^alpha. */
export class Popularity {
  private readonly cumulative: Float64Array;

  constructor(count: number, alpha: number, q = 0) {
    let sum = 0;
    this.cumulative = Float64Array.from({ length: count }, (_, rank) => {
      sum += (rank + 1 + q) ** -alpha;
      return sum;
    });
  }

  /** A rank from 0. */
  draw(random: Random): number {
    return firstAbove(this.cumulative, random() * this.cumulative.at(-1)!);
  }

  share(rank: number): number {
    return (this.cumulative[rank]! - (this.cumulative[rank - 1] ?? 0)) / this.cumulative.at(-1)!;
  }
}

/** Calls `done` once it has been called this many times. */
export function afterAll(count: number, done: () => void): () => void {
  let left = count;
  return () => {
    if (--left === 0) done();
  };
}
