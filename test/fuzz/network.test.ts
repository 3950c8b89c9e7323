// Whole networks in virtual time, under faults, restarts and reloads. SEED=n replays one.
import { join } from "node:path";
import { expect, test } from "vitest";
import { BUILT_IN } from "../../src/config/plugins.ts";
import { cacheField } from "../../src/config/router.ts";
import { planRoutes } from "../../src/experiment/scenario/router-plan.ts";
import { SCHEMES } from "../../src/scheme/index.ts";
import { Network } from "../../src/sim/network.ts";
import { STRATEGIES, strategyName } from "../../src/strategy/registry.ts";
import { SILENT } from "../../src/util/environment.ts";
import { pick, seededRandom } from "../../src/util/random.ts";
import { encodeData } from "../../src/wire/data.ts";
import { encodeInterest, InterestPacket } from "../../src/wire/interest.ts";
import { FrameView, NOT_A_NACK } from "../../src/wire/lp.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { film } from "../support/film.ts";
import { SCALE } from "../support/mutation.ts";
import { ROOT } from "../support/processes.ts";
import { planOf } from "../support/scenario.ts";

const FAULTS_END_MS = 12_000;
const RETRY_MS = 500;
const STRATEGY_NAMES = [...STRATEGIES.map(({ name }) => name), "failover", "best-route"];
const ROUTED_STRATEGIES = STRATEGY_NAMES.filter((name) => name !== "self-learning");
const cacheSchema = cacheField(BUILT_IN);
const { metafile } = film("/film", 4);
const published = (key) => encodeData(key, key.includes("metafile") ? metafile : key.repeat(3));
const [frame, asked] = [new FrameView(), new InterestPacket(0)];

function payloadOf(bytes, start, end) {
  expect(frame.parse(bytes, start, end)).toBeUndefined();
  return frame.nackReason === NOT_A_NACK ? bytes.subarray(frame.payloadStart, end) : undefined;
}

function cacheOf(scheme, random) {
  return {
    scheme: scheme === "progressive" ? { name: scheme, period: "2s" } : scheme,
    packets: pick(random, [1, 5, 30]),
    eviction: pick(random, ["lru", "fifo", "lfu", "slru", "random"]),
  };
}

/** Gives a running router other partitions and sizes, and perhaps another scheme, strategy and way of forwarding. */
function reload(router, scheme, keepsStrategy, random) {
  const anyScheme = () => (random() < 0.7 ? scheme : pick(random, SCHEMES).name);
  const prefixes = ["/film", "/film/0", "/film/1"]
    .filter(() => random() < 0.4)
    .map((prefix) => (random() < 0.7 ? { prefix, ...cacheOf(anyScheme(), random) } : { prefix, scheme: anyScheme() }));
  const { config } = router.state;
  router.configure({
    ...config,
    caching: cacheSchema.parse({ ...cacheOf(anyScheme(), random), prefixes }),
    strategies: keepsStrategy ? config.strategies : [["", strategyName(pick(random, ROUTED_STRATEGIES))]],
    forwarding: { defaultHopLimit: pick(random, [0, 32]), unsolicitedData: pick(random, ["drop-all", "admit-all"]) },
  });
}

async function networkFor(seed, random, warnings) {
  const scheme = SCHEMES[seed % SCHEMES.length].name;
  const strategy = STRATEGY_NAMES[seed % STRATEGY_NAMES.length];
  const learns = strategy === "self-learning";
  const plan = await planOf({
    topology: {
      random: { routers: 3 + Math.floor(random() * 8), degree: 2 + random() },
      delay: `${pick(random, [1, 5, 30])}ms`,
      clients: { count: 4 },
    },
    cache: cacheOf(scheme, random),
    modules: [join(ROOT, "config/strategies/failover.mjs")],
    strategy,
    routers: random() < 0.3 ? { r1: { kind: "nfd" } } : {},
    helloInterval: "5s",
    workload: { zipf: { requests: 1 } },
  });
  const { topology, routers } = await plan.prepare(plan.variants[0], seed);
  if (seed % 2 === 1) for (const edge of topology.links) edge.link = { ...edge.link, reliable: random() < 0.8 };
  const net = new Network(topology, routers, seed, {
    ...SILENT,
    warn: (fields) => fields.err && warnings.push(fields.err),
  });
  // Every other link is a dearer route too, so that there are loops to go round.
  const planned = planRoutes(topology, routers);
  const addDetours = (index) => {
    for (const [link, { a, b }] of topology.links.entries()) {
      if ((a === index || b === index) && !planned[index].some((route) => route.link === link && route.prefix === ""))
        net.routers[index].addNextHop("", net.links[link][a === index ? 0 : 1].face, 1e6);
    }
  };
  const hasLoops = random() < 0.5 && !learns;
  if (hasLoops) for (const index of routers.keys()) addDetours(index);
  return {
    net,
    restart: (index) => [net.start(index), hasLoops && addDetours(index)],
    reload: (index) => reload(net.routers[index], scheme, learns || random() < 0.7, random),
  };
}

/** Loss, duplication, reordering and partitions, on the links between routers. Returns the count of viewers' packets on them. */
function disturb(net, random, isFaulty) {
  const traffic = { packets: 0 };
  for (const ends of net.links) {
    const cutAt = net.clock.now() + random() * 3 * FAULTS_END_MS;
    for (const { out } of ends) {
      const send = out.send.bind(out);
      out.send = (bytes, start, end) => {
        const copy = Buffer.from(bytes.subarray(start, end));
        if (copy.includes("layer")) traffic.packets++;
        const [dice, now] = [isFaulty() ? random() : 1, net.clock.now()];
        if (dice < 0.05 || (isFaulty() && now > cutAt && now < cutAt + 3000)) return;
        if (dice < 0.2) net.clock.wakeAt(now + random() * 300, () => send(copy, 0, copy.length));
        if (dice > 0.12) send(copy, 0, copy.length);
      };
    }
  }
  return traffic;
}

const seeds = process.env.SEED
  ? [Number(process.env.SEED)]
  : Array.from({ length: Math.max(2 * SCHEMES.length, 10 * SCALE) }, (_, seed) => seed);

test.for(seeds)("SEED=%i keeps every invariant", async (seed) => {
  const [random, errors] = [seededRandom(seed, "faults"), []];
  const { net, restart, reload } = await networkFor(seed, random, errors);
  const { clock } = net;
  for (const port of net.origins) {
    port.in.receiver.receive = (bytes, start, end) => {
      const wire = payloadOf(bytes, start, end);
      if (!wire || asked.parse(wire, 0, wire.length) || !asked.name.startsWith(keyFromUri("/film"))) return;
      const answer = published(asked.name.key);
      port.out.send(answer, 0, answer.length);
    };
  }
  net.settle();
  const isFaulty = () => clock.now() - net.epoch < FAULTS_END_MS;
  const traffic = disturb(net, random, isFaulty);

  const viewers = net.clients.map((port) => {
    const wanted = new Map();
    port.in.receiver.receive = (bytes, start, end) => {
      const wire = payloadOf(bytes, start, end);
      if (wire?.[0] !== 6) return;
      const key = [...wanted.keys()].find((candidate) => wire.includes(candidate, 0, "latin1"));
      if (key && !wire.equals(published(key))) errors.push("wrong bytes");
      wanted.delete(key);
    };
    return { port, wanted };
  });
  for (let step = 0; isFaulty() || (step < 600 && viewers.some(({ wanted }) => wanted.size > 0)); step++) {
    for (const { port, wanted } of viewers) {
      if (isFaulty())
        wanted.set(
          keyFromUri(`/film/${Math.floor(random() ** 2 * 4)}/seq=${step % 4}/layer${pick(random, [0, 0, 1, 2])}/seg=0`),
          0,
        );
      for (const [key, dueAt] of wanted) {
        if (dueAt > clock.now()) continue;
        wanted.set(key, clock.now() + RETRY_MS * (1 + random()));
        const wire = encodeInterest(key, (random() * 2 ** 32) | 0, { lifetime: 1000 });
        port.out.send(wire, 0, wire.length);
      }
    }
    if (isFaulty() && random() < 0.02) restart(Math.floor(random() * net.routers.length));
    if (isFaulty() && random() < 0.1) reload(Math.floor(random() * net.routers.length));
    clock.advance(100);
    if (net.routers.some(({ schemes }) => schemes.list.some(({ partition }) => partition.overfull)))
      errors.push("a cache is over its capacity");
  }
  expect(
    viewers.flatMap(({ wanted }) => [...wanted.keys()]),
    "fetches that never completed",
  ).toEqual([]);

  clock.advance(60_000);
  const sent = traffic.packets;
  clock.advance(30_000);
  expect(traffic.packets - sent, "packets that still circulate").toBe(0);
  expect(
    net.routers.flatMap(({ state }) => state.pit.list().filter(({ key }) => key.includes("layer"))),
    "entries left",
  ).toEqual([]);
  expect(
    net.routers.flatMap(({ state }) =>
      state.store.list().filter((entry) => !entry.wire().equals(published(entry.key))),
    ),
    "wrong bytes in a cache",
  ).toEqual([]);
  for (const { state, schemes } of net.routers) {
    const partitions = [...new Set(schemes.list.map(({ partition }) => partition))];
    const counted = partitions.reduce((sum, { packets }) => sum + packets, 0);
    expect(counted, "packets that the partitions count").toBe(state.store.size);
  }
  expect(errors).toEqual([]);
});
