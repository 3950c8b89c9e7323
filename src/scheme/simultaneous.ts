// From Kato, Sasano, Bandai and Yamamoto, "In-network Caching for Simultaneous Download from Multiple Receivers
// in Content-Centric Networking" (accepted 2016).
// While several faces fetch one content, its chunks stay until the slower receivers have had them.
import { defineScheme, type Scheme, type SchemeContext } from "../cache/scheme.ts";
import type { CacheEntry } from "../table/cs-entry.ts";
import { NameMap } from "../util/name-map.ts";
import { type Place, Queue } from "../util/queue.ts";
import { ENTRY_WORK, Pace } from "../util/steps.ts";
import type { NameKey } from "../wire/name.ts";
import { capacityInPackets } from "./parts/capacity.ts";
import { longJob } from "./parts/long-job.ts";

/** The most faces that are followed for one content. A chunk's hits are counted up to the same number. */
const MAX_RECEIVERS = 16;
const REVIEW_INTERVAL_MS = 250;
/** The automatic threshold stops counting a receiver once it is behind by this share of the cache. */
const MAX_BACKLOG_SHARE = 0.9;

interface Content {
  readonly stream: NameKey;
  readonly entries: Queue<Entry>;
  /** By face: when it last asked, and the serial of the last chunk that it got from the cache or by aggregation. */
  readonly receivers: Map<number, { at: number; serial: number }>;
  askedAt: number;
  simultaneous: boolean;
  threshold: number;
  /** Counts the chunks that have come from upstream. A chunk's serial is this count when it came. */
  serial: number;
}

interface Chunk {
  readonly content: Content;
  readonly serial: number;
  readonly fetcher: number;
  lastReader: number;
  hits: number;
  readonly inContent: Place<Entry>;
  inSpent: Place<Entry> | undefined;
}

type Entry = CacheEntry<Chunk>;

export const simultaneous = defineScheme({
  name: "simultaneous",
  describe: "Keeps the chunks of a content that several fetch at once until the slower ones have had them.",
  options: {
    threshold: {
      type: "integer",
      default: 1,
      min: 1,
      max: MAX_RECEIVERS,
      or: ["auto"],
      describe: 'Hits after which a chunk may go (D_th), or "auto".',
    },
    linger: { type: "duration", default: 4000, min: 100, describe: "Silence that ends a download." },
    contents: { type: "integer", default: 10_000, min: 1, describe: "Downloads that are followed at once." },
  },
  create(router: SchemeContext<Chunk>, options): Scheme<Content, Chunk> {
    const { cache } = router;
    /** Those that are being fetched or have chunks in the cache. */
    const contents = new NameMap<Content>();
    const active = new Set<Content>();
    /** Those whose chunks are yet to follow a change of mode. */
    const changed = new Set<Content>();
    /** Chunks that have reached the threshold and may be evicted: a queue for each number of hits. */
    const spent = Array.from({ length: MAX_RECEIVERS + 1 }, () => new Queue<Entry>());
    const counters = { replaced: 0, uncached: 0 };
    let reviewDue = false;

    function leaveSpent(chunk: Chunk): void {
      if (chunk.inSpent) spent[chunk.hits]!.remove(chunk.inSpent);
      chunk.inSpent = undefined;
    }

    function place(entry: Entry): void {
      const chunk = entry.state!;
      const { content, hits } = chunk;
      const isSpent = content.simultaneous && hits >= content.threshold;
      if (isSpent) chunk.inSpent ??= spent[hits]!.push(entry);
      else leaveSpent(chunk);
      if (content.simultaneous && !isSpent) cache.pin(entry);
      else cache.unpin(entry);
    }

    const placeChanged = longJob(router, function* () {
      const pace = new Pace();
      for (const content of changed) {
        changed.delete(content);
        for (const entry of content.entries.walk()) {
          place(entry);
          if (pace.isDue(ENTRY_WORK)) yield;
        }
      }
    });

    /** `placeChanged` must follow. */
    function setMode(content: Content, simultaneous: boolean, threshold: number): void {
      if (content.simultaneous === simultaneous && content.threshold === threshold) return;
      Object.assign(content, { simultaneous, threshold });
      changed.add(content);
    }

    /** One hit for each receiver that follows the first closely enough for the cache to bridge the gap. */
    function thresholdOf({ receivers, serial }: Content): number {
      if (options.threshold !== "auto") return options.threshold;
      const reach = MAX_BACKLOG_SHARE * capacityInPackets(cache);
      return Math.max(
        1,
        [...receivers.values()].filter((receiver) => receiver.serial >= 0 && serial - receiver.serial < reach).length,
      );
    }

    /** Forgets silent receivers. A content stays in simultaneous mode only while two or more are left. */
    function review(): void {
      const silentSince = router.now() - options.linger;
      for (const content of active) {
        for (const [face, { at }] of content.receivers) if (at <= silentSince) content.receivers.delete(face);
        setMode(content, content.receivers.size > 1, thresholdOf(content));
        if (content.askedAt > silentSince) continue;
        active.delete(content);
        if (content.entries.size === 0) contents.delete(content.stream);
      }
      placeChanged();
      reviewDue = active.size > 0;
      if (reviewDue) router.after(REVIEW_INTERVAL_MS, review);
    }

    function served(content: Content, face: number, serial: number): void {
      const receiver = content.receivers.get(face);
      if (receiver) receiver.serial = serial;
    }

    return {
      onInterest(request) {
        const { stream } = request.position;
        let content = contents.get(stream);
        if (active.size >= options.contents && !(content && active.has(content))) return;
        if (!content) {
          content = {
            stream,
            entries: new Queue(),
            receivers: new Map(),
            askedAt: 0,
            simultaneous: false,
            threshold: 1,
            serial: 0,
          };
          contents.add(stream, content);
        }
        request.state = content;
        active.add(content);
        content.askedAt = router.now();
        const receiver = content.receivers.get(request.face.id);
        if (receiver) receiver.at = content.askedAt;
        else if (content.receivers.size < MAX_RECEIVERS)
          content.receivers.set(request.face.id, { at: content.askedAt, serial: -1 });
        if (!content.simultaneous && content.receivers.size > 1) {
          setMode(content, true, thresholdOf(content));
          placeChanged();
        }
        if (!reviewDue) router.after(REVIEW_INTERVAL_MS, review);
        reviewDue = true;
      },
      onHit({ face }, entry) {
        const chunk = entry.state;
        // A face that asks for the same chunk again is retransmitting, so it does not count as another receiver.
        if (!chunk || face.id === chunk.fetcher || face.id === chunk.lastReader) return;
        leaveSpent(chunk);
        chunk.hits = Math.min(MAX_RECEIVERS, chunk.hits + 1);
        chunk.lastReader = face.id;
        served(chunk.content, face.id, chunk.serial);
        place(entry);
      },
      // The paper aggregates every Interest for a pending name. A strategy forwards one that comes more than 10 ms
      // after the first, and a bottleneck above would then carry each chunk twice.
      onMiss: ({ pending, state }) => (pending && state?.simultaneous ? { action: "aggregate" } : undefined),
      onData({ state: content, size, downstreams }) {
        if (!content) return true;
        content.serial++;
        for (const [index, { face }] of downstreams.entries())
          served(content, face.id, index === 0 ? -1 : content.serial);
        if (!content.simultaneous) return true;
        for (let hits = MAX_RECEIVERS; hits > 0 && !cache.hasRoomFor(size); ) {
          const victim = spent[hits]!.oldest?.value;
          if (victim) cache.evict(victim);
          else hits--;
          if (victim) counters.replaced++;
        }
        if (!cache.hasRoomFor(size) && !cache.victim()) counters.uncached++;
        return true;
      },
      onAdmit(entry, { state: content, downstreams }) {
        if (!content || entry.state || contents.get(content.stream) !== content) return;
        const fetcher = downstreams[0]?.face.id ?? 0;
        entry.state = {
          content,
          serial: content.serial,
          fetcher,
          lastReader: fetcher,
          hits: Math.min(MAX_RECEIVERS, Math.max(0, downstreams.length - 1)),
          inContent: content.entries.push(entry),
          inSpent: undefined,
        };
        if (content.simultaneous) place(entry);
      },
      onEvict(entry) {
        if (!entry.state) return;
        const { content, inContent } = entry.state;
        content.entries.remove(inContent);
        leaveSpent(entry.state);
        if (content.entries.size === 0 && !active.has(content)) contents.delete(content.stream);
      },
      status: () => ({
        ...counters,
        active: active.size,
        downloads: [...active]
          .filter((content) => content.simultaneous)
          .map(({ stream, receivers, threshold, entries }) => ({
            name: router.uriOf(stream),
            faces: receivers.size,
            threshold,
            chunks: entries.size,
          })),
      }),
    };
  },
});
