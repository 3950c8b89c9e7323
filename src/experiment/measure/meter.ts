import type { NameKey } from "../../wire/name.ts";
import { uriFromKey } from "../../wire/uri.ts";
import { Histogram } from "./histogram.ts";

/** Figures by name. One that a run has nothing to say of is left out. */
export type Figures = Record<string, number>;

/** What one run measured. */
export interface Measurements {
  readonly totals: Figures;
  /** Such as `routers`, and in that one row for each router. */
  readonly tables: Record<string, Map<string, Figures>>;
}

/** A client's request for one chunk. */
export interface ChunkRequest {
  readonly client: number;
  readonly key: NameKey;
  /** Milliseconds since time 0. */
  readonly at: number;
  /** False during the warm-up. */
  readonly counts: boolean;
}

export interface Delivery {
  readonly layer: number;
  /** Of the payload. */
  readonly bytes: number;
  /** Milliseconds. */
  readonly delay: number;
  readonly isHit: boolean;
  /** The links that the Data crossed; 0 if that cannot be known. */
  readonly hops: number;
  /** The links on the client's route to the origin. */
  readonly routeHops: number;
  /** The index of the router whose cache it came from, if that is known. */
  readonly router: number | undefined;
}

export interface MeterSettings {
  /** The warm-up ends after so many milliseconds, or if given, after so many requests. */
  readonly warmup: number;
  readonly warmupRequests: number | undefined;
  /** Each gets a row, which counts the names that no longer one of them matches. */
  readonly prefixes: readonly NameKey[];
  /** Milliseconds that a row of the time series covers. */
  readonly seriesStep: number | undefined;
  /** Called when a warm-up in requests ends. */
  onWarm(): void;
  /** Called when a request ends; without a delivery if it was given up. */
  onOutcome?: ((request: ChunkRequest, delivery: Delivery | undefined) => void) | undefined;
}

export const MAX_SERIES_ROWS = 10_000;
const PERCENTILES = [0.1, ...Array.from({ length: 49 }, (_, index) => 2 * index + 2), 99, 99.9];

/** The sums for some part of the traffic: all of it, a layer, a prefix or a stretch of time. */
class Traffic {
  delivered = 0;
  failed = 0;
  originRequests = 0;
  originBytes = 0;
  private hits = 0;
  private bytes = 0;
  private hitBytes = 0;
  private hops = 0;
  /** Minus zero tells V8 that these hold fractions, which spares it compiling their users again. */
  private stretch = -0;
  private delay = -0;

  add(delivery: Delivery | undefined): void {
    if (!delivery) return void this.failed++;
    const { isHit, bytes, hops } = delivery;
    this.delivered++;
    this.hits += Number(isHit);
    this.bytes += bytes;
    this.hitBytes += isHit ? bytes : 0;
    this.hops += hops;
    this.stretch += hops / delivery.routeHops;
    this.delay += delivery.delay;
  }

  addOriginRequest(bytes: number): void {
    this.originRequests++;
    this.originBytes += bytes;
  }

  ratios(): Figures {
    const { delivered } = this;
    if (delivered === 0) return {};
    return {
      hitRatio: this.hits / delivered,
      ...(this.bytes > 0 && { byteHitRatio: this.hitBytes / this.bytes }),
      ...(this.hops > 0 && { hitDistance: this.hops / delivered, pathStretch: this.stretch / delivered }),
      delayMs: this.delay / delivered,
    };
  }

  figures(): Figures {
    const { delivered, failed, originRequests, originBytes } = this;
    return { requests: delivered + failed, failed, ...this.ratios(), originRequests, originBytes };
  }
}

function trafficOf<Key>(parts: Map<Key, Traffic>, key: Key): Traffic {
  return parts.get(key) ?? parts.set(key, new Traffic()).get(key)!;
}

/** Gathers what clients and origins see. Nothing from the warm-up counts, except in the time series. */
export class Meter {
  /** When the warm-up ends, in milliseconds since time 0. Infinite while one in requests is under way. */
  warmup: number;
  /** The requests so far, those of the warm-up included. */
  asked = 0;
  isSeriesCut = false;
  /** The tables that `boundedRow` has refused a row of. */
  readonly cutTables = new Set<string>();
  private readonly all = new Traffic();
  private readonly layers = new Map<number, Traffic>();
  private readonly prefixes: Array<{ prefix: NameKey; traffic: Traffic }>;
  private readonly series = new Map<number, Traffic>();
  /** Requests, by the origin's index. */
  private readonly origins = new Map<number, number>();
  private readonly delays = new Histogram();
  private readonly counts: Figures = {};
  private readonly means = new Map<string, { sum: number; weight: number }>();
  private readonly tables: Measurements["tables"] = {};

  constructor(private readonly settings: MeterSettings) {
    this.warmup = settings.warmupRequests === undefined ? settings.warmup : Number.POSITIVE_INFINITY;
    this.prefixes = [...new Set(settings.prefixes)].sort().map((prefix) => ({ prefix, traffic: new Traffic() }));
  }

  begin(client: number, key: NameKey, at: number): ChunkRequest {
    if (this.asked++ === this.settings.warmupRequests) {
      this.warmup = at;
      this.settings.onWarm();
    }
    return { client, key, at, counts: at >= this.warmup };
  }

  /** Without a delivery, the request was given up. */
  end(request: ChunkRequest, delivery: Delivery | undefined): void {
    this.settings.onOutcome?.(request, delivery);
    this.seriesAt(request.at)?.add(delivery);
    if (!request.counts) return;
    this.all.add(delivery);
    this.prefixOf(request.key)?.add(delivery);
    if (!delivery) return;
    trafficOf(this.layers, delivery.layer).add(delivery);
    this.delays.add(delivery.delay);
  }

  /** `at` is milliseconds since time 0. */
  servedByOrigin(origin: number, key: NameKey, at: number, bytes: number): void {
    this.seriesAt(at)?.addOriginRequest(bytes);
    if (at < this.warmup) return;
    this.origins.set(origin, (this.origins.get(origin) ?? 0) + 1);
    this.all.addOriginRequest(bytes);
    this.prefixOf(key)?.addOriginRequest(bytes);
  }

  /** Adds one to a figure that is reported as a count. */
  count(figure: string): void {
    this.counts[figure] = (this.counts[figure] ?? 0) + 1;
  }

  /** Adds to a figure that is reported as a weighted mean. */
  sample(figure: string, value: number, weight = 1): void {
    const mean = this.means.get(figure) ?? { sum: 0, weight: 0 };
    if (weight > 0) this.means.set(figure, mean);
    mean.sum += value * weight;
    mean.weight += weight;
  }

  row(table: string, name: string, figures: Figures): void {
    this.tables[table] ??= new Map();
    this.tables[table].set(name, { ...this.tables[table].get(name), ...figures });
  }

  /** A row of a table that grows for as long as the run lasts. */
  boundedRow(table: string, name: string, figures: Figures): void {
    if ((this.tables[table]?.size ?? 0) < MAX_SERIES_ROWS) this.row(table, name, figures);
    else this.cutTables.add(table);
  }

  /** `span` is the measured time in milliseconds. */
  finish(span: number, totals: Figures): Measurements {
    const { all } = this;
    const inOrder = (parts: Map<number, Traffic>) => [...parts].sort(([a], [b]) => a - b);
    for (const [layer, traffic] of inOrder(this.layers))
      this.row("layers", String(layer), { requests: traffic.delivered, ...traffic.ratios() });
    for (const { prefix, traffic } of this.prefixes)
      if (traffic.delivered + traffic.failed > 0) this.row("prefixes", uriFromKey(prefix), traffic.figures());
    for (const [origin, originRequests] of [...this.origins].sort(([a], [b]) => a - b))
      this.row("origins", String(origin), { originRequests });
    for (const [step, traffic] of inOrder(this.series))
      this.row("series", String((step * this.settings.seriesStep!) / 1000), traffic.figures());
    for (const percentile of all.delivered > 0 ? PERCENTILES : [])
      this.row("percentiles", String(percentile), { delayMs: this.delays.quantile(percentile / 100) });
    return {
      totals: {
        ...all.figures(),
        ...(all.delivered > 0 && { delayP95Ms: this.delays.quantile(0.95) }),
        ...(span > 0 && { originRequestsPerSecond: (1000 * all.originRequests) / span }),
        ...totals,
        ...this.counts,
        ...Object.fromEntries([...this.means].map(([figure, { sum, weight }]) => [figure, sum / weight])),
        seconds: span / 1000,
      },
      tables: this.tables,
    };
  }

  private prefixOf(key: NameKey): Traffic | undefined {
    const { prefixes } = this;
    for (let index = prefixes.length - 1; index >= 0; index--)
      if (key.startsWith(prefixes[index]!.prefix)) return prefixes[index]!.traffic;
    return undefined;
  }

  private seriesAt(time: number): Traffic | undefined {
    const { seriesStep } = this.settings;
    if (seriesStep === undefined || time < 0) return undefined;
    const step = Math.floor(time / seriesStep);
    if (this.series.size < MAX_SERIES_ROWS || this.series.has(step)) return trafficOf(this.series, step);
    this.isSeriesCut = true;
    return undefined;
  }
}
