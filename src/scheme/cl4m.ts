// Cache "less for more", from "Cache 'less for more' in information-centric networks" (Chai, He, Psaras and Pavlou,
// 2012). A Data is cached once on its way down: by the router of highest betweenness centrality, and of equal ones
// by that nearest the viewer. An Interest's hint is the highest centrality below; a Data's says that the copy is made.
import { defineScheme, type Scheme, type SchemeContext, type SchemeFace } from "../cache/scheme.ts";
import { hashOf } from "../util/name-hash.ts";
import { capacityInPackets } from "./parts/capacity.ts";

const PLACED = [1];
/** Hints are whole numbers, so a centrality travels in thousandths, plus one to set it apart from no hint. */
const HINT_SCALE = 1000;
const REANNOUNCE_MS = 60_000;
const MAX_NEIGHBOURS = 64;

/**
 * The paper's variant for routers that do not know the whole network: betweenness among one's own neighbours.
 * Each router tells its neighbours who the others are. Calls back with every new value.
 */
function learnEgoBetweenness(router: SchemeContext, onChange: (centrality: number) => void): Scheme {
  const heard = new Map<SchemeFace, Set<number>>();
  const neighbours = () =>
    router.neighbours.slice(0, MAX_NEIGHBOURS).map((face) => ({ face, id: hashOf(face.neighbour!.name) }));

  function update(): void {
    const all = neighbours();
    const linked = (a: number, b: number): boolean => heard.get(all[a]!.face)?.has(all[b]!.id) ?? false;
    let centrality = 0;
    for (let a = 0; a < all.length; a++) {
      for (let b = 0; b < a; b++)
        if (!linked(a, b)) centrality += 1 / (1 + all.filter((_, via) => linked(a, via) && linked(b, via)).length);
    }
    onChange(centrality);
  }

  function announce(): void {
    const payload = Buffer.from(
      neighbours()
        .map(({ id }) => id)
        .join(),
    );
    for (const face of router.neighbours) router.send(face, router.prefix, payload);
    update();
  }

  // A neighbour may find this router a moment later than it is found, and ignores messages until then.
  router.after(1000, announce);
  router.every(REANNOUNCE_MS, announce);
  return {
    onNeighbour(face, present) {
      if (!present) heard.delete(face);
      announce();
    },
    onMessage({ face, payload }) {
      const isFirst = !heard.has(face);
      heard.set(face, new Set(Buffer.from(payload).toString().split(",").map(Number)));
      if (isFirst) announce();
      else update();
    },
  };
}

export const cl4m = defineScheme({
  name: "cl4m",
  describe: "Cache less for more: caches a Data only at the most central router on its way.",
  options: {
    centrality: {
      type: "number",
      default: "auto",
      min: 0,
      max: 1e12,
      or: ["auto", "ego"],
      describe:
        'This router\'s betweenness. "ego" learns it among its neighbours; so does "auto", unless a scenario supplies it.',
    },
  },
  create(router, options): Scheme {
    let centrality = typeof options.centrality === "number" ? options.centrality : 0;
    const rank = (): number => (capacityInPackets(router.cache) > 0 ? 1 + Math.round(centrality * HINT_SCALE) : 0);
    const learning =
      typeof options.centrality === "string" &&
      learnEgoBetweenness(router, (value) => {
        centrality = value;
      });
    return {
      ...learning,
      onMiss(request) {
        request.hintUp = [Math.max(rank(), request.hint?.[0] ?? 0)];
      },
      onData(response) {
        // On the way down, the first router that outranks all those below it is the highest of the whole path.
        const admits = !response.hint && response.downstreams.some(({ hint }) => rank() > (hint?.[0] ?? 0));
        if (admits || response.hint) response.hintDown = PLACED;
        return admits;
      },
      status: () => ({ centrality }),
    };
  },
});
