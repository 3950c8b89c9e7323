// From Li and Simon, "Time-Shifted TV in Content Centric Networks: the Case for Cooperative In-Network Caching" (2011).
// Nearby routers hold different labels, and each caches only the segments of its own, so together they
// keep k times as much of a channel's past.
import { LRUCache } from "lru-cache";
import { defineScheme, type Scheme } from "../../cache/scheme.ts";
import { hashOf } from "../../util/name-hash.ts";
import type { NameKey } from "../../wire/name.ts";
import { NO_BYTES } from "../../wire/tlv.ts";
import { prefixesOfKey } from "../../wire/uri.ts";
import { holds } from "../parts/capacity.ts";
import { NameCache } from "../parts/name-cache.ts";
import { Election } from "./election.ts";

/** A chunk that is offered to its holder waits in an outbox to be pulled. These bound the outbox and the wait. */
const OUTBOX_BYTES = 4e6;
const OUTBOX_MS = 4000;
/** Offers, and pulls, that may be under way. Beyond that, chunks are simply not shared. */
const MAX_TRANSFERS = 256;
/** A Data names this many of the holders that have it already, so that they are not offered it again. */
const MAX_NAMED = 4;

const toBytes = (value: object): Buffer => Buffer.from(JSON.stringify(value));
const fromBytes = (bytes: Uint8Array) => JSON.parse(Buffer.from(bytes).toString());

export const cooperative = defineScheme({
  name: "cooperative",
  describe: "Nearby routers elect labels, and each caches only the segments of its own label, for all of them.",
  needsRoutesToRouters: true,
  options: {
    labels: { type: "integer", default: 3, min: 1, max: 16, describe: "How many routers share the work (k)." },
    label: {
      type: "integer",
      default: "auto",
      min: 0,
      max: 15,
      or: ["auto"],
      describe: 'This router\'s label, or "auto" to elect it.',
    },
    routers: {
      type: "text",
      default: "",
      describe: "The prefix of the routers' names; by default this router's, less its last component.",
    },
    refresh: { type: "duration", default: 60_000, min: 1000, describe: "How often the collaborators are checked." },
    timeout: { type: "duration", default: 1000, min: 10, describe: "How long a collaborator has to deliver." },
    ccs: { type: "integer", default: 100_000, min: 100, describe: "Entries of the table of what collaborators hold." },
  },
  create(router, options): Scheme<"demand"> {
    const { labels, timeout } = options;
    if (Number(options.label) >= labels) throw new Error(`label must be below labels, ${labels}`);
    const group = options.routers ? router.keyOf(options.routers) : prefixesOfKey(router.name).at(-2)!;
    const election = new Election(
      router,
      labels,
      options.label === "auto" ? undefined : options.label,
      group,
      options.refresh,
      (name, claim, callback) =>
        router.ask(name, router.prefix, toBytes(claim), (answer) => callback(answer && fromBytes(answer))),
    );
    /** The Collaborative Content Store: which collaborator has been given which name. */
    const ccs = new NameCache<NameKey>(options.ccs);
    const outbox = new LRUCache<NameKey, { wire: Uint8Array; until: number }>({
      maxSize: OUTBOX_BYTES,
      sizeCalculation: ({ wire }) => wire.length + 200,
    });
    const identity = hashOf(router.name);
    const counters = { offered: 0, pulled: 0, redirected: 0, pInterests: 0, cleared: 0, timedOut: 0 };
    const transfers = { offers: 0, pulls: 0 };

    /** Undefined for this router's own label, and for one that has no holder within reach. */
    function holderOf({ segment }: { segment: number }): NameKey | undefined {
      return segment % labels === election.label ? undefined : election.table[segment % labels]?.name;
    }

    function offer(key: NameKey, wire: Uint8Array, holder: NameKey): void {
      while ((outbox.rvalues().next().value?.until ?? Number.POSITIVE_INFINITY) < router.now()) outbox.pop();
      outbox.set(key, { wire, until: router.now() + OUTBOX_MS });
      ccs.set(key, holder);
      router.ask(holder, key, NO_BYTES, (accepted) => {
        transfers.offers--;
        if (!accepted?.[0]) ccs.delete(key);
        if (!accepted) election.stir();
      });
      transfers.offers++;
      counters.offered++;
    }

    function onOffer(key: NameKey, from: NameKey): boolean {
      if (router.locate(key).segment % labels !== election.label || transfers.pulls >= MAX_TRANSFERS) return false;
      if (holds(router.cache, key)) return true;
      router.fetch(key, { toward: from }, (wire) => {
        transfers.pulls--;
        counters.pulled += Number(wire !== undefined);
      });
      transfers.pulls++;
      return true;
    }

    return {
      onHit(request) {
        request.hintDown = [identity];
      },
      onMiss(request) {
        const { pending, addressed, hint } = request;
        // An Interest on a detour must not be aggregated: the pending one may be waiting for that very detour.
        if (request.inTransit) return pending ? { action: "resend" } : undefined;
        const offered = addressed ? outbox.peek(request.key) : undefined;
        if (offered && offered.until >= router.now()) return { action: "reply", data: offered.wire };
        request.state = "demand";

        const holder = holderOf(request.position);
        if (addressed || (!holder && !hint && !pending)) {
          request.hintUp = [identity];
          counters.pInterests++;
          return addressed ? { action: "resend", newNonce: true } : undefined;
        }
        if (hint) {
          request.hintUp = hint;
          if (holder && hashOf(holder) === hint[0] && ccs.delete(request.key)) counters.cleared++;
          if (pending) return { action: "resend" };
        }
        if (!holder || pending || ccs.get(request.key) !== holder) return undefined;
        counters.redirected++;
        return { action: "detour", router: holder, timeout };
      },
      onBounce(key) {
        counters.timedOut++;
        ccs.delete(key);
        election.stir();
      },
      onData(response) {
        const { key, hint: named = [] } = response;
        response.hintDown = response.hint;
        if (!response.state) return response.prefetched;
        const holder = holderOf(response.position);
        const keeper = holder ? hashOf(holder) : identity;
        if (holder && named.includes(keeper)) ccs.set(key, holder);
        else if (holder && ccs.peek(key) !== holder) {
          if (transfers.offers >= MAX_TRANSFERS) return false;
          offer(key, response.wire(), holder);
        }
        if (!named.includes(keeper)) response.hintDown = [keeper, ...named].slice(0, MAX_NAMED);
        return !holder;
      },
      onAsk: ({ from, key, payload }) =>
        payload.length === 0
          ? Uint8Array.of(Number(onOffer(key, from)))
          : toBytes(election.onClaim(from, fromBytes(payload))),
      status: () => ({
        label: election.label ?? null,
        election: election.outcome,
        ...counters,
        ccsEntries: ccs.size,
        crt: election.table.flatMap((holder, label) =>
          holder && label !== election.label
            ? [{ label, router: router.uriOf(holder.name), distance: holder.distance }]
            : [],
        ),
      }),
    };
  },
});
