import { LRUCache } from "lru-cache";
import * as z from "zod";
import { InputError } from "../../input/errors.ts";
import * as field from "../../input/fields.ts";
import { formatDuration, parseSize } from "../../input/units.ts";
import { counted } from "../../input/wording.ts";
import type { Random } from "../../util/random.ts";
import { Timer } from "../../util/timers.ts";
import { numbered } from "../../wire/components.ts";
import type { NameKey, NameView } from "../../wire/name.ts";
import { readUint, TT } from "../../wire/tlv.ts";
import { MAX_OBJECTS, objectsIn, sizeOfObject } from "../trace/objects.ts";
import { readTrace, type Trace } from "../trace/read.ts";
import { type ReadingSettings, readingFields } from "../trace/settings.ts";
import { readSpool, type TracedRequest } from "../trace/spool.ts";
import { FIRST_DATE_MS } from "../trace/values.ts";
import type { Client, WorkloadHost } from "./host.ts";
import { MAX_PAYLOAD } from "./payload.ts";
import { type Content, commonFields, defineWorkload, type Workload, type WorkloadSetting } from "./workload.ts";

const DEFAULT_OBJECT_BYTES = 1000;
const DEFAULT_CHUNK_BYTES = 8192;
const SEGMENT_COMPONENT_BYTES = 4;
/** Chunks of one object that are asked for at a time. */
const PIPELINE_CHUNKS = 16;
/** The least time from one request to the next at the serial pace, so that time passes even on links with no delay. */
const SERIAL_GAP_MS = 10;
/** Requests of one second that are held in memory to be spaced out. */
const MAX_SPACED_REQUESTS = 50_000;
/** Where the table of objects is only a sample, the origin knows this many that were asked for last. */
const RECENT_OBJECTS = 100_000;
/** From so many rows on, a file with one object, or with none twice, has probably been misread. */
const TELLING_ROWS = 20;

const settings = z.preprocess(
  (value) => (typeof value === "string" ? { file: value } : value),
  field.section({
    ...readingFields,
    ...commonFields("/"),
    size: field.size({ min: 1, max: MAX_PAYLOAD }).optional(),
    chunk: field
      .parsed((value) =>
        value === "whole" ? MAX_PAYLOAD : field.within(parseSize(value), { min: 100, max: MAX_PAYLOAD }),
      )
      .optional(),
    pace: field
      .parsed((value) => {
        if (value === "recorded" || value === "serial") return value;
        if (Number(value) > 0) return Number(value);
        throw new Error("expected recorded, serial, or a number of requests a second");
      })
      .optional(),
    requests: field.integer({ min: 1 }).optional(),
  }),
);
type Settings = z.output<typeof settings>;

/** Spaces the requests of each whole second evenly over it. Left at one instant, they would all miss together. */
function* spacedOut(requests: Iterable<TracedRequest>): Generator<TracedRequest, undefined> {
  let group: TracedRequest[] = [];
  /** Milliseconds of the group's second that earlier groups have taken. */
  let taken = 0;
  function* release(span: number): Iterable<TracedRequest> {
    for (const [index, { time, client, key, size }] of group.entries())
      yield { time: time + taken + (span * index) / group.length, client, key, size };
    group = [];
  }
  for (const request of requests) {
    if (group.length > 0 && request.time !== group[0]!.time) {
      yield* release(1000 - taken);
      taken = 0;
    } else if (group.length === MAX_SPACED_REQUESTS) {
      yield* release((1000 - taken) / 2);
      taken += (1000 - taken) / 2;
    }
    group.push(request);
  }
  yield* release(1000 - taken);
}

/** Requests from a file, in any format that `readTrace` knows. */
class Replay implements Workload {
  readonly prefix: NameKey;
  readonly endless = false;
  readonly hasSilences = true;
  readonly expectedRequests: number;
  private readonly rows: number;
  private readonly recent: LRUCache<NameKey, number> | undefined;
  private readonly isChunked: boolean;
  /** The settings `size` and `chunk`, which every request reads; the second is 0 if it is not given. */
  private readonly defaultBytes: number;
  private readonly chunkSetting: number;
  /** Whether the file's client numbers are those of the scenario. */
  private readonly keepsClients: boolean;

  constructor(
    private readonly trace: Trace,
    private readonly options: Settings,
    clients: number,
  ) {
    this.prefix = options.prefix;
    this.defaultBytes = options.size ?? DEFAULT_OBJECT_BYTES;
    this.chunkSetting = options.chunk ?? 0;
    this.rows = Math.min(trace.requests, options.requests ?? trace.requests);
    this.recent = trace.objects.oneIn > 1 ? new LRUCache({ max: RECENT_OBJECTS }) : undefined;
    this.keepsClients = trace.clientNumbers?.every((client) => client < clients) ?? false;
    const chunksPerObject = this.catalogue().chunks / (trace.objects.count * trace.objects.oneIn);
    this.isChunked = chunksPerObject > 1;
    this.expectedRequests =
      this.rows * Math.max(1, trace.bytes / trace.requests / (options.chunk ?? DEFAULT_CHUNK_BYTES));
  }

  *notes(clients: number): Iterable<string> {
    const { file, size, chunk } = this.options;
    const { clientNumbers, objects, notes } = this.trace;
    yield* notes;
    const { requests } = this.trace;
    if (requests < (this.options.requests ?? 0))
      yield `${file} has only ${requests} of the ${this.options.requests} requests that are asked for`;
    if (requests >= TELLING_ROWS && objects.oneIn === 1 && (objects.count === 1 || objects.count === requests))
      yield `${file}: its ${requests} requests are ${objects.count === 1 ? "all for one object" : "each for another object"}; if that is not so, say where the names are, with delimiter and columns`;
    if (clientNumbers && !this.keepsClients)
      yield `${file}: the scenario's clients are 0 to ${clients - 1}, and the file has other numbers; its ${counted(clientNumbers.length, "client")} are dealt out to them in turn`;
    if (size !== undefined && !this.lacksSizes())
      yield `${file}: size has no effect, since every object has its own; to ignore those, set columns: { size: none }`;
    if (chunk !== undefined && chunk < MAX_PAYLOAD && !this.isChunked)
      yield `${file}: chunk has no effect, since no object is larger`;
    if (this.recent)
      yield `${file} has more than ${MAX_OBJECTS} objects: its catalogue is estimated from a sample, and each row's own size counts`;
  }

  produce(name: NameView): Content | undefined {
    const whole = this.sizeOf(name.key.slice(this.prefix.length));
    if (whole !== undefined && this.chunksOf(whole) === 1) return { size: this.bytesOf(whole) };
    const last = name.depth - 1;
    if (last < 1 || name.typeAt(last) !== TT.Segment) return undefined;
    const size = this.sizeOf(name.key.slice(this.prefix.length, name.lengths[last]));
    if (size === undefined || this.chunksOf(size) === 1) return undefined;
    const index = readUint(name.bytes, name.valueStart(last), name.valueEnd(last) - name.valueStart(last));
    const left = this.bytesOf(size) - index * this.chunkBytes(size);
    return left > 0 ? { size: Math.min(left, this.chunkBytes(size)) } : undefined;
  }

  start(host: WorkloadHost, done: () => void): void {
    const { times, isNative, spool } = this.trace;
    const { pace = times ? "recorded" : "serial", start } = this.options;
    const isSpaced = pace === "recorded" && times!.areWholeSeconds && !isNative;
    const requests = isSpaced ? spacedOut(readSpool(spool)) : readSpool(spool);
    const { clock } = host.timers;
    const epoch = clock.now() - host.now + (start - (pace === "recorded" ? this.timeZero : 0));
    const random = host.random("clients");
    let [next, issued, ended, issuedAt] = [requests.next().value!, 0, 0, 0];

    const onEnd = (): void => {
      if (++ended === this.rows) done();
      else if (pace === "serial") host.timers.set(timer, issuedAt + SERIAL_GAP_MS);
    };
    const timer = new Timer(() => {
      issuedAt = clock.now();
      this.fetchObject(host, host.clients[this.clientOf(next, host.clients.length, random)]!, next, onEnd);
      if (++issued === this.rows) return;
      next = requests.next().value!;
      if (pace !== "serial") host.timers.set(timer, epoch + (pace === "recorded" ? next.time : (1000 * issued) / pace));
    });
    host.timers.set(timer, epoch + (pace === "recorded" ? next.time : 0));
  }

  catalogue(): { chunks: number; bytes: number } {
    const { objects } = this.trace;
    let [chunks, bytes] = [0, 0];
    for (const { size, nameLength } of objectsIn(objects)) {
      const count = this.chunksOf(size);
      chunks += count;
      bytes +=
        this.bytesOf(size) + count * (this.prefix.length + nameLength + (count > 1 ? SEGMENT_COMPONENT_BYTES : 0));
    }
    return { chunks: chunks * objects.oneIn, bytes: bytes * objects.oneIn };
  }

  *demand(): Iterable<readonly [NameKey, number]> {
    const counts = new Map<NameKey, { requests: number; size: number }>();
    let left = this.rows;
    for (const request of readSpool(this.trace.spool)) {
      if (left-- === 0) break;
      counts.set(request.key, {
        requests: (counts.get(request.key)?.requests ?? 0) + 1,
        size: this.sizeAsked(request),
      });
    }
    for (const [key, { requests, size }] of counts) {
      const chunks = this.chunksOf(size);
      for (let index = 0; index < chunks; index++)
        yield [this.prefix + key + (chunks > 1 ? numbered(TT.Segment, index) : ""), requests];
    }
  }

  /** A trace of dates, or of times from some far origin, begins with its first request. */
  private get timeZero(): number {
    const { first, last } = this.trace.times!;
    return first > FIRST_DATE_MS || (!this.trace.isNative && first > last - first) ? first : 0;
  }

  private lacksSizes(): boolean {
    for (const { size } of objectsIn(this.trace.objects)) if (size === 0) return true;
    return false;
  }

  private clientOf({ client }: TracedRequest, clients: number, random: Random): number {
    if (this.trace.clients === 0) return Math.floor(random() * clients);
    return this.keepsClients ? this.trace.clientNumbers![client]! : client % clients;
  }

  // In these methods a size of 0 stands for an object that the file gives no size for.

  private sizeOf(key: NameKey): number | undefined {
    return this.recent ? this.recent.get(key) : sizeOfObject(this.trace.objects, key);
  }

  private sizeAsked({ key, size }: TracedRequest): number {
    this.recent?.set(key, size);
    return this.sizeOf(key)!;
  }

  private bytesOf(size: number): number {
    return size || this.defaultBytes;
  }

  /** The setting `size` is a chunk's payload, as in every workload, unless `chunk` is given too. */
  private chunkBytes(size: number): number {
    return this.chunkSetting || (size > 0 ? DEFAULT_CHUNK_BYTES : MAX_PAYLOAD);
  }

  private chunksOf(size: number): number {
    return Math.ceil(this.bytesOf(size) / this.chunkBytes(size));
  }

  private fetchObject(host: WorkloadHost, client: Client, request: TracedRequest, done: () => void): void {
    const chunks = this.isChunked || this.recent ? this.chunksOf(this.sizeAsked(request)) : 1;
    if (!this.isChunked && chunks === 1) client.fetch(this.prefix + request.key, done);
    else this.fetchChunks(host, client, request, chunks, done);
  }

  private fetchChunks(
    host: WorkloadHost,
    client: Client,
    request: TracedRequest,
    chunks: number,
    done: () => void,
  ): void {
    const key = this.prefix + request.key;
    const startedAt = host.now;
    let [asked, underWay, hits, hasFailed] = [0, 0, 0, false];
    const askNext = (): void => {
      underWay++;
      this.recent?.get(request.key);
      client.fetch(chunks > 1 ? key + numbered(TT.Segment, asked++) : key, (arrived, _delay, isHit) => {
        underWay--;
        hits += Number(isHit);
        hasFailed ||= !arrived;
        if (chunks > 1 && asked < chunks && !hasFailed) return askNext();
        if (underWay > 0) return;
        if (!hasFailed && host.counts(startedAt)) {
          host.meter.count("objects");
          host.meter.sample("objectHitRatio", Number(hits === chunks));
          host.meter.sample("completionSeconds", (host.now - startedAt) / 1000);
        }
        done();
      });
    };
    for (let index = 0; index < Math.min(chunks, PIPELINE_CHUNKS); index++) askNext();
  }
}

function describe({ format, requests, objects, clients, times }: Trace): string {
  const parts = [
    `${counted(requests, "request")} for ${objects.oneIn > 1 ? "about " : ""}${counted(objects.count * objects.oneIn, "object")}`,
    clients > 0 && `from ${counted(clients, "client")}`,
    times && `over ${formatDuration(times.last - times.first)}`,
  ];
  return `${format}; ${parts.filter(Boolean).join(" ")}`;
}

async function load(options: Settings, { files, source, at }: WorkloadSetting): Promise<Trace> {
  const reading = Object.fromEntries(Object.keys(readingFields).map((key) => [key, options[key as keyof Settings]]));
  const trace = await files.share(JSON.stringify(reading), () =>
    readTrace(source.resolvePath(options.file), reading as ReadingSettings).catch((error) => {
      throw error instanceof InputError && error.message.startsWith("cannot read")
        ? source.fault(at, error.message)
        : error;
    }),
  );
  files.record({ file: options.file, sha256: trace.digest, readAs: describe(trace) });
  return trace;
}

export const trace = defineWorkload(settings, async (options, setting) => {
  const read = await load(options, setting);
  if (options.pace === "recorded" && !read.times)
    throw setting.source.fault([...setting.at, "pace"], `${options.file} has no times`);
  const replay = new Replay(read, options, setting.clients);
  for (const text of replay.notes(setting.clients)) setting.note(text);
  return replay;
});
