// Weir's own scheme. Each router learns from its traffic how many hits a Data will bring, and keeps it only if
// that is worth more than what it would displace. A Data that a router nearby has is worth little, so a domain
// keeps few copies, and parents send requests to the children that hold them. docs/schemes/auto.md has the reasons.
import { onlyBorrowsEntries } from "../../cache/entry-loans.ts";
import { defineScheme, type Request, type Response, type Scheme, type SchemeContext } from "../../cache/scheme.ts";
import { Learner } from "../../table/eviction/learned/learner.ts";
import { hashOf } from "../../util/name-hash.ts";
import { canHold, capacityInPackets } from "../parts/capacity.ts";
import { Cooperation } from "./cooperation.ts";
import { MAX_DIRECTORY } from "./directory.ts";
import { DiskAdmission } from "./disk.ts";
import { Memory } from "./memory.ts";
import { Scarcity } from "./scarcity.ts";
import { NO_STREAM, Streams, UNKNOWN_INDEX } from "./streams.ts";
import { Claim, Source, Wanted } from "./wanted.ts";
import { type Chunk, NO_OTHER_COPY, Valuer } from "./worth.ts";

/** The directory's bound, in names for each packet of memory and of disk. */
const DIRECTORY_PER_PACKET = 64;
const DIRECTORY_PER_DISK_PACKET = 1 / 16;
const MIN_DIRECTORY = 4096;
/** Names that the history remembers for each packet of disk, at eight bytes each. */
const HISTORY_PER_DISK_PACKET = 0.5;
/** A second viewer waits for the Data that is on its way, which would otherwise cross the link above twice. */
const AGGREGATE = { action: "aggregate" } as const;

export const auto = defineScheme({
  name: "auto",
  describe: "Learns what will be asked for again, keeps few copies of it, and serves it to the routers nearby.",
  create(router: SchemeContext<number>): Scheme<Wanted, number> {
    const { cache } = router;
    const learner = new Learner(Math.floor(router.random() * 2 ** 30));
    const streams = new Streams();
    const scarcity = new Scarcity();
    const valuer = new Valuer(learner, streams, scarcity);
    const memory = new Memory(router, learner, valuer, (held) => cooperation.hopsBelow(held.hash, held.mustBeFresh));
    const { holdings } = memory;
    const disk = cache.disk && new DiskAdmission(cache.disk, learner);
    const cooperation: Cooperation = new Cooperation(router, learner, holdings, () => {
      const wanted =
        DIRECTORY_PER_PACKET * capacityInPackets(cache) + DIRECTORY_PER_DISK_PACKET * (disk?.capacity ?? 0);
      return Math.min(MAX_DIRECTORY, Math.max(MIN_DIRECTORY, wanted));
    });
    let declined = 0;

    /** A cache that is bounded in bytes shows how many packets it holds only as it fills, and a reload may resize any. */
    function fitHistory(): void {
      learner.resize(capacityInPackets(cache), HISTORY_PER_DISK_PACKET * (disk?.capacity ?? 0));
    }

    /** What this router expects to do with the Data. It knows neither the size nor the source yet. */
    function ownClaim(request: Request<Wanted>, wanted: Wanted): Claim {
      const size = memory.meanSize;
      if (cache.hasRoomFor(size) || (disk?.isTaking && disk.hasRoom) || learner.isHeld(wanted.hash))
        return Claim.Always;
      if (request.hint || !canHold(cache)) return Claim.None;
      wanted.classify(Source.OtherCache, false, false);
      wanted.hops = 1;
      if (memory.deserves(wanted, size)) return Claim.Always;
      wanted.classify(Source.Origin, false, false);
      wanted.hops = NO_OTHER_COPY;
      return memory.deserves(wanted, size) ? Claim.IfFromOrigin : Claim.None;
    }

    /** Enters a request in the history and in its stream's audience, and leaves its `Wanted` as its state. */
    function noteRequest(request: Request<Wanted>, cached: Chunk | undefined): void {
      if (request.hint) cooperation.engage();
      // To keep a chunk for other branches pays only as far as they would otherwise go to the origin.
      const isDemand = !request.probe || router.random() < scarcity.level;
      // An Interest that joins a pending one could not have been a hit, so it is counted but is no return.
      if (request.state) learner.addRequests(request.state.hash, 1);
      else request.state = new Wanted(learner, request, isDemand, cached);
      if (!isDemand) return;
      const { stream, segment, layer, index, isReturn } = request.state;
      const audience = stream === NO_STREAM ? undefined : streams.open(stream);
      const run = audience?.record(request.face.id, segment, layer, Math.max(0, index), isReturn, learner.now) ?? 1;
      // A guessed stream may be no more than names that were numbered as they first appeared.
      learner.noteRun(index === UNKNOWN_INDEX ? 1 : run);
      if (cooperation.isActive) cooperation.shares.record(request.face);
    }

    function learnFrom(wanted: Wanted, source: Source, isKeptBelow: boolean, size: number): void {
      wanted.classify(source, isKeptBelow, memory.isSmall(size));
      learner.assign(wanted.hash, valuer.learningClassOf(wanted));
    }

    /** Makes room in memory, unless the Data is not worth it. `isLeftToOthers` keeps it out of a full cache. */
    function admitToMemory(response: Response<Wanted>, wanted: Wanted, isLeftToOthers: boolean): boolean {
      const { size } = response;
      // A Data that renews a stale one takes over its entry.
      if (cache.hasRoomFor(size) || (learner.isHeld(wanted.hash) && cache.get(response.key))) return true;
      cooperation.engage();
      if (isLeftToOthers) return false;
      const hopsAbove = wanted.hops;
      wanted.hops = Math.min(hopsAbove, cooperation.hopsBelow(wanted.hash, wanted.mustBeFresh));
      const deserves = memory.deserves(wanted, size);
      // The entry records only the copy above. Those below are looked up when needed, since they come and go.
      wanted.hops = hopsAbove;
      if (deserves) memory.makeRoom(size);
      return deserves;
    }

    fitHistory();
    return {
      // A Data from the disk is offered to memory before the hit, and its request must be known by then.
      ...(disk && { onInterest: (request) => noteRequest(request, undefined) }),
      onHit(request, entry) {
        if (!disk) noteRequest(request, entry.state === undefined ? undefined : holdings.read(entry.state));
        const wanted = request.state!;
        const isKeptBelow = cooperation.onHit(request, wanted);
        if (!wanted.isDemand) return;
        learnFrom(wanted, Source.Here, isKeptBelow, entry.size);
        if (entry.state === undefined) {
          // It was cached before this scheme started, or is only passing from the disk.
          if (cache.get(entry.key) === entry) holdings.write(entry, wanted);
          return;
        }
        // A probe shows that the routers above have no copy any more.
        if (!request.probe) wanted.hops = holdings.hopsAt(entry.state);
        holdings.touch(entry.state, wanted);
      },
      onMiss(request) {
        if (!disk) noteRequest(request, undefined);
        if (!cooperation.isActive) {
          memory.hasParent = false;
          return request.pending ? AGGREGATE : undefined;
        }
        const wanted = request.state!;
        if (!request.probe) memory.hasParent = request.nextHop?.neighbour !== undefined;
        const redirection = cooperation.redirect(request, wanted, scarcity.level === 0);
        if (!redirection && !request.probe && memory.hasParent)
          cooperation.claim(request, wanted, request.pending ? Claim.None : ownClaim(request, wanted));
        return request.pending && !request.probe ? AGGREGATE : redirection;
      },
      onBounce: (key, face) => cooperation.onBounce(key, face),
      onData(response) {
        const { state: wanted, size, face } = response;
        const hops = response.hint?.[0];
        if (hops !== undefined) cooperation.engage();
        scarcity.record(hops === undefined);
        const cameFromBelow = hops !== undefined && wanted && cooperation.directory.leadsTo(face, wanted.hash);
        const keepers = cooperation.isActive ? cooperation.onData(response, wanted) : 0;
        if (!wanted?.isDemand) return false;
        learnFrom(wanted, hops === undefined ? Source.Origin : Source.OtherCache, keepers > 0, size);
        wanted.hops = hops === undefined || cameFromBelow ? NO_OTHER_COPY : Math.min(hops, NO_OTHER_COPY - 1);

        // With ample room the aim is the least traffic on each link, and a second copy on a path saves none.
        const isLeftToOthers = scarcity.level < 1 && keepers > 0 && keepers === response.downstreams.length;
        const inMemory = response.cacheable && admitToMemory(response, wanted, isLeftToOthers);
        const onDisk = response.cacheable && !!disk && disk.admits(wanted.kind, response.key);
        if (inMemory !== onDisk) response.tier = inMemory ? "memory" : "disk";
        const isKept = inMemory || (onDisk && disk.isTaking);
        if (onDisk) disk.isTaking = false;
        if (!inMemory && !onDisk) declined++;
        if (cooperation.isActive && (isKept || !cameFromBelow)) cooperation.settleClaim(response, wanted, isKept);
        return inMemory || onDisk;
      },
      onPromote(response) {
        const wanted = response.state;
        if (!wanted?.isDemand) return false;
        wanted.classify(Source.Here, false, memory.isSmall(response.size));
        return admitToMemory(response, wanted, false);
      },
      onAdmit(entry, { state: wanted }) {
        // With ample room the parent ranks names by their counts, which must not include those who are served here.
        if (wanted && entry.state === undefined && scarcity.level < 1)
          cooperation.takeDemand(entry.key, wanted.hash, learner.countOf(wanted.hash));
        if (wanted) holdings.write(entry, wanted);
        fitHistory();
      },
      onEvict(entry) {
        if (!holdings.includes(entry)) return;
        const hash = holdings.remove(entry);
        if (!cooperation.isActive || cache.disk?.has(entry.key)) return;
        cooperation.onLoss(entry.key, hash, scarcity.level < 1 ? learner.countOf(hash) : entry.hits);
      },
      onDiskAdmit() {
        disk!.isTaking = true;
        fitHistory();
      },
      onDiskEvict(key) {
        disk!.hasEvicted = true;
        cooperation.onLoss(key, hashOf(key), 0);
      },
      onMessage({ face, key, payload }) {
        cooperation.engage();
        cooperation.directory.onReport(face, key, payload);
      },
      onNeighbour: (face, present) => cooperation.onNeighbour(face, present),
      status: () => ({
        declined,
        ...cooperation.counters,
        knownBelow: cooperation.directory.size,
        streams: streams.size,
        scarcity: Math.round(100 * scarcity.level) / 100,
        classes: learner.classes.length,
        regimeChanges: learner.regime.changes,
        historyBytes: learner.historyBytes + holdings.bytes,
      }),
    };
  },
});

// `Holdings` drops an entry in `onEvict`, and checks any other reference before it is used.
onlyBorrowsEntries(auto);
