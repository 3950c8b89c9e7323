// From Ullah, Thar and Hong, "Management of scalable video streaming in information centric networking" (2017).
// Each layer is cached once on the path, the base nearest the viewer. Chunks that prove popular move
// down, and parents learn of them so that siblings can be served from next door.
import { defineScheme, type Request, type Response, type Scheme, type SchemeFace } from "../../cache/scheme.ts";
import { capacityInPackets, holds } from "../parts/capacity.ts";
import { NameCache } from "../parts/name-cache.ts";
import { isNearest, placeOf, rangeAt } from "./ranges.ts";

/** What a Data's hint asks of the routers below. It is followed by the RTT to the origin, if it came from there. */
enum Code {
  Placed = 0,
  ToPlace = 1,
  CopyAboveEdge = 2,
  CopyToEdge = 3,
  HandUp = 4,
}

interface Marking {
  /** Weirs between this one and the viewer. */
  readonly depth: number;
  /** The capacity of the routers in range, from this one down: the paper's C_T going up, and C_R coming down. */
  readonly capacity: number;
  readonly inRange: boolean;
  keepCopy: boolean;
}

const MAX_PATHS = 1024;
const MAX_STREAMS = 10_000;
/** The least RTT seen to a producer may rise by this share with each sample, so that it follows a longer path. */
const RTT_DRIFT = 0.01;

const microseconds = (face: SchemeFace | undefined): number => Math.round((face?.neighbour?.rtt ?? 0) * 1000);

export const layerRange = defineScheme({
  name: "layer-range",
  describe: "Caches each layer in its own range of RTT from the edge, and serves popular chunks between siblings.",
  options: {
    layers: {
      type: "integer",
      default: 4,
      min: 1,
      max: 32,
      describe: "Layers of the videos (K); higher ones go with the last.",
    },
    beta: { type: "integer", default: 3, min: 2, describe: "Hits that make a chunk popular." },
    cpcs: { type: "integer", default: 10_000, min: 100, describe: "Entries of the table of what children hold." },
    rootCpcs: { type: "boolean", default: false, describe: "Keep that table at the router next to the origin too." },
  },
  // A cache entry's state is the paper's CH: its hits within its range.
  create(router, { layers, beta, cpcs: cpcsSize, rootCpcs }): Scheme<Marking, number> {
    const announceAt = Math.ceil(beta / 2);
    const cpcs = new NameCache<{ face: SchemeFace; hits: number }>(cpcsSize);
    /** Microseconds to the origin: by stream, and for new streams by next hop. */
    const originByStream = new NameCache<number>(MAX_STREAMS);
    const originByFace = new WeakMap<SchemeFace, number>();
    const ranges = new Map<number, number>();
    const counters = { announced: 0, redirected: 0, cpcsHits: 0, bounced: 0, copiedDown: 0, handedUp: 0 };

    function mark(request: Request<Marking>): Marking {
      const { face, hint, nextHop, position } = request;
      const [
        depth = 0,
        below = 0,
        total = originByStream.get(position.stream) ?? originByFace.get(nextHop ?? face) ?? 0,
        capacityBelow = 0,
      ] = hint ?? [];
      const fromEdge = hint ? below + microseconds(face) : 0;
      const place = placeOf(fromEdge, total, layers);
      const path = face.id * 64 + Math.min(depth, 63);
      const range = rangeAt(place, layers, ranges.get(path));
      if (ranges.size >= MAX_PATHS) ranges.clear();
      if (hint && total > 0) ranges.set(path, range);

      const layer = Math.min(position.layer, layers - 1);
      const next = nextHop?.neighbour && placeOf(fromEdge + microseconds(nextHop), total, layers);
      const own = capacityInPackets(router.cache);
      const inRange =
        own > 0 && (range === layer || (capacityBelow === 0 && isNearest(layer, range, place, next, layers)));
      const capacity = capacityBelow + (inRange ? own : 0);
      request.hintUp = [depth + 1, fromEdge, total, capacity];
      return { depth, capacity, inRange, keepCopy: false };
    }

    /** Microseconds to the origin. A producer sends no hint, so the last Weir on the path measures the round trip to it. */
    function learnOriginRtt({ face, hint, rtt, position }: Response<Marking>): number | undefined {
      let total = hint?.[1] === undefined ? undefined : hint[1] + microseconds(face);
      if (!hint && rtt !== undefined) {
        const least = originByFace.get(face) ?? Number.POSITIVE_INFINITY;
        total = Math.round(Math.min(rtt * 1000, least * (1 + RTT_DRIFT) + 1));
      }
      if (total === undefined) return undefined;
      originByFace.set(face, total);
      if (originByStream.get(position.stream) !== total) originByStream.set(position.stream, total);
      return total;
    }

    function admits(code: Code, { depth, capacity, inRange }: Marking): boolean {
      if (code === Code.ToPlace) return inRange && router.random() * capacity < capacityInPackets(router.cache);
      const copied = (code === Code.CopyAboveEdge && depth === 1) || (code === Code.CopyToEdge && depth === 0);
      counters.copiedDown += Number(copied);
      return copied;
    }

    return {
      onHit(request, entry) {
        // A sibling's request that was redirected here makes no further copy, and has come from outside the range.
        const marking = request.probe ? undefined : mark(request);
        request.hintDown = [marking && request.hint && !marking.inRange ? Code.ToPlace : Code.Placed];
        // Outside the chunk's range a router answers as the origin would, and does not count the hit.
        if (!marking?.inRange) return;
        const hits = (entry.state ?? 0) + 1;
        entry.state = hits;
        const parent = hits === announceAt ? router.nextHop(entry.key) : undefined;
        if (parent?.neighbour) {
          router.send(parent, entry.key);
          counters.announced++;
        }
        if (hits === beta ** 2 && marking.depth > 0) request.hintDown = [Code.CopyToEdge];
        else if (hits === beta && marking.depth > 1) request.hintDown = [Code.CopyAboveEdge];
      },
      onMiss(request) {
        if (request.probe) return undefined;
        const marking = mark(request);
        if (!request.state?.inRange) request.state = marking;
        const entry = request.pending || cpcs.size === 0 ? undefined : cpcs.get(request.key);
        if (!entry) return undefined;
        if (entry.face === request.face || !entry.face.neighbour) {
          cpcs.delete(request.key);
          return undefined;
        }
        counters.redirected++;
        request.state.keepCopy = ++entry.hits >= announceAt;
        return { action: "probe", faces: [entry.face] };
      },
      onBounce(key) {
        if (cpcs.delete(key)) counters.bounced++;
      },
      onData(response) {
        const { state, hint, face } = response;
        const code: Code = hint?.[0] ?? Code.ToPlace;
        const total = learnOriginRtt(response);
        const fromChild = cpcs.size > 0 && cpcs.peek(response.key)?.face === face;
        counters.cpcsHits += Number(fromChild);
        const keep = !state || (fromChild && state.keepCopy) || admits(code, state);
        const onward = keep || code === Code.HandUp ? Code.Placed : code;
        response.hintDown = total === undefined ? [onward] : [onward, total];
        return keep;
      },
      onAdmit(entry) {
        if (cpcs.size > 0) cpcs.delete(entry.key);
      },
      onEvict(entry) {
        const parent = (entry.state ?? 0) >= announceAt ? router.nextHop(entry.key) : undefined;
        if (!parent?.neighbour) return;
        router.handOver(entry, parent, [Code.HandUp]);
        counters.handedUp++;
      },
      onHandOver: ({ hint }) => hint![0] === Code.HandUp,
      onMessage({ face, key }) {
        if ((rootCpcs || router.nextHop(key)?.neighbour) && !holds(router.cache, key)) cpcs.set(key, { face, hits: 0 });
      },
      status: () => ({
        ...counters,
        cpcsEntries: cpcs.size,
        ranges: [...ranges].map(([path, layer]) => ({ face: Math.floor(path / 64), hopsFromEdge: path % 64, layer })),
        cpcs: cpcs.latest(100).map(([key, { face, hits }]) => ({ name: router.uriOf(key), face: face.id, hits })),
      }),
    };
  },
});
