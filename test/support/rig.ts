import { expect, onTestFinished } from "vitest";
import { readConfig } from "../../src/config/daemon.ts";
import { ModelledDevice } from "../../src/disk/modelled-device.ts";
import { Source } from "../../src/input/document.ts";
import { Router } from "../../src/router/router.ts";
import { VirtualClock } from "../../src/sim/virtual-clock.ts";
import { SILENT } from "../../src/util/environment.ts";
import { seededRandom } from "../../src/util/random.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { data, interest, parse } from "./packets.ts";
import { scratch } from "./processes.ts";

export const configOf = (settings = {}) => readConfig(Source.of(settings));

/** A face whose other end is the test. */
export function attachPeer(router, properties = {}) {
  const transport = {
    frames: [],
    queuedBytes: 0,
    send: (bytes, start, end) => transport.frames.push(Buffer.from(bytes.subarray(start, end))),
    close() {},
  };
  const face = router.addFace(transport, {
    remoteUri: "test://",
    localUri: "test://",
    local: false,
    persistency: "persistent",
    ...properties,
  });
  const peer = {
    face,
    transport,
    send(...frames) {
      for (const frame of frames) face.receive(Buffer.from(frame));
    },
    takeFrames: () => transport.frames.splice(0),
    take: () => peer.takeFrames().map(parse),
    /** What has arrived since the last look, such as "Interest /a". */
    heard: () => peer.take().map(({ text }) => text),
  };
  return peer;
}

let routers = 0;

/** A Router in virtual time, set up with the keys of the configuration file. */
export async function rig(settings = {}, clock = new VirtualClock()) {
  const warnings = [];
  const log = { ...SILENT, warn: (fields, message) => warnings.push({ ...fields, message }) };
  const name = settings.name ?? `/router/${routers++}`;
  const env = { clock, random: seededRandom(1, name), log };
  const router = new Router((await configOf({ name, ...settings })).router, env, () => new ModelledDevice(clock));
  onTestFinished(() => expect(warnings.filter(({ message }) => message === "internal error")).toEqual([]));
  const peer = (properties) => attachPeer(router, properties);
  return {
    router,
    state: router.state,
    clock,
    warnings,
    peer,
    upstream(prefix = "/", cost = 0, properties = {}) {
      const producer = peer(properties);
      router.addNextHop(keyFromUri(prefix), producer.face, cost);
      return producer;
    },
    reload: async (next) => router.configure((await configOf({ name, ...next })).router),
    cached: () =>
      router.state.store
        .list()
        .map((entry) => entry.uri)
        .sort(),
  };
}

/** One exchange at one router. True if the cache answered. */
export function fetch(consumer, producer, uri, options) {
  consumer.send(interest(uri));
  const hit = producer.take().length === 0;
  if (!hit) producer.send(data(uri, options));
  expect(consumer.heard()).toEqual([`Data ${uri}`]);
  return hit;
}

/** Joins two rigs on one clock. `link.filter` may drop or change frames; `link.log` holds all that were sent. */
export function join(lower, upper, { delay = 1, trusted = true, route = "/" } = {}) {
  const link = { filter: (frame) => frame, log: [], delay };
  const end = (from, to) =>
    from.router.addFace(
      {
        queuedBytes: 0,
        close() {},
        send(bytes, start, stop) {
          const sent = Buffer.from(bytes.subarray(start, stop));
          link.log.push(sent);
          const frame = link.filter(sent, to);
          if (frame) from.clock.wakeAt(from.clock.now() + link.delay, () => link[to].receive(Buffer.from(frame)));
        },
      },
      { remoteUri: "udp4://192.0.2.1:1", localUri: "test://", local: false, persistency: "permanent", trusted },
    );
  link.up = end(lower, "down");
  link.down = end(upper, "up");
  if (route) lower.router.addNextHop(keyFromUri(route), link.up, 1);
  return link;
}

/**
 * Routers that have found each other. `parents[i]` is the parent of router i + 1; router 0 has the
 * origin, which answers every Interest.
 */
export async function network(parents, settings = {}) {
  const clock = new VirtualClock();
  const nodes = [];
  const domain = { keyFile: scratch()("key", "a key for the tests") };
  for (let i = 0; i <= parents.length; i++) {
    nodes.push(
      await rig({ name: `/r${i}`, domain, ...(typeof settings === "function" ? settings(i) : settings) }, clock),
    );
  }
  const links = parents.map((parent, i) => join(nodes[i + 1], nodes[parent]));
  // Routes to each router's name: down to the child whose subtree has it, otherwise up.
  const lineage = (i) => (i === 0 ? [0] : [i, ...lineage(parents[i - 1])]);
  for (const [from, { router }] of nodes.entries()) {
    for (const to of nodes.keys()) {
      const fork = lineage(to).findIndex((node) => lineage(from).includes(node));
      const hops = fork + lineage(from).indexOf(lineage(to)[fork]);
      if (hops > 0)
        router.addNextHop(
          keyFromUri(`/r${to}`),
          lineage(to)[fork] === from ? links[lineage(to)[fork - 1] - 1].down : links[from - 1].up,
          hops,
        );
    }
  }
  const origin = nodes[0].upstream("/", 0, { local: true });
  const net = { clock, nodes, links, origin, asked: [], produce: (uri) => data(uri) };
  origin.transport.send = (bytes, start, end) => {
    const { kind, uri } = parse(Buffer.from(bytes.subarray(start, end)));
    const wire = kind === "Interest" && net.asked.push(uri) && net.produce(uri);
    if (wire) clock.wakeAt(clock.now() + 1, () => origin.send(wire));
  };
  const viewers = nodes.map((node) => node.peer({ local: true }));
  clock.advance(1000);
  return Object.assign(net, {
    viewers,
    /** Asks at a router and checks that the Data comes. True if the origin was spared. */
    ask(at, uri, wait = 500) {
      const before = net.asked.length;
      viewers[at].send(interest(uri));
      clock.advance(wait);
      expect(viewers[at].heard()).toEqual([`Data ${uri}`]);
      return !net.asked.slice(before).includes(uri);
    },
    holders: (uri) => nodes.flatMap((node, i) => (node.state.store.get(keyFromUri(uri)) ? [i] : [])),
    state: (at) => nodes[at].router.schemes.list.at(-1).status(),
  });
}

export const chain = (length, settings) =>
  network(
    Array.from({ length: length - 1 }, (_, i) => i),
    settings,
  );
