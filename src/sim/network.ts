import type { DiskConfig } from "../cache/config.ts";
import { ModelledDevice } from "../disk/modelled-device.ts";
import { addCounts, type CacheCounts, countsOf, type NetworkCounters } from "../experiment/measure/counters.ts";
import type { Outage } from "../experiment/scenario/failures.ts";
import { type PlannedRoute, planRoutes, type RouterPlan, routeChanges } from "../experiment/scenario/router-plan.ts";
import type { LinkProperties, Topology } from "../experiment/topology/graph.ts";
import { omittedBytes } from "../experiment/workload/payload.ts";
import type { Face } from "../link/face.ts";
import { Router } from "../router/router.ts";
import { type Logger, SILENT } from "../util/environment.ts";
import { seededRandom } from "../util/random.ts";
import type { NameKey } from "../wire/name.ts";
import { type InFlight, type LinkEnvironment, Provenance, SimplexLink } from "./simplex-link.ts";
import { VirtualClock } from "./virtual-clock.ts";

/** The longest that routers are given to find each other, in milliseconds. */
const MAX_SETTLING_MS = 120_000;

/** Both directions of a link, as seen from one end. */
export interface Port {
  readonly out: SimplexLink;
  readonly in: SimplexLink;
}

/** A router's end of a link. It outlives the router's restarts, and has a new face after each. */
interface Interface extends Port {
  readonly link: LinkProperties;
  /** The router at the other end, if it is one. */
  readonly peer: number | undefined;
  face?: Face;
  /** What its earlier faces sent. */
  controlBytes?: number;
}

function controlBytesOf({ controlBytes = 0, face }: Interface): number {
  return controlBytes + (face?.counters.controlBytes ?? 0);
}

/** Real Routers joined by simulated links. */
export class Network implements LinkEnvironment {
  readonly clock = new VirtualClock();
  readonly provenance = new Provenance();
  spare: InFlight | undefined = undefined;
  epoch = Number.POSITIVE_INFINITY;
  framesInFlight = 0;
  readonly routers: Router[] = [];
  /** For each of the topology's links, its ends at a and at b. */
  readonly links: Array<readonly [Interface, Interface]>;
  readonly clients: Port[];
  readonly origins: Port[];
  private readonly interfaces: Interface[][];
  private readonly originInterfaces: Interface[] = [];
  private routes: PlannedRoute[][];
  /** For each router, what it counted before it last started. */
  private readonly earlier: Array<CacheCounts | undefined> = [];
  /** By router and tier. What is on them outlives a router's failure. */
  private readonly disks = new Map<string, ModelledDevice>();
  private readonly failed = new Set<number>();
  private starts = 0;

  constructor(
    readonly topology: Topology,
    private readonly plans: readonly RouterPlan[],
    private readonly seed: number,
    private readonly log: Logger = SILENT,
  ) {
    this.interfaces = topology.routers.map(() => []);
    this.links = topology.links.map(({ a, b, link }, index) => {
      const [near, far] = this.duplex(link, `link ${index}`, a, b);
      return [this.attach(a, { ...near, link, peer: b }), this.attach(b, { ...far, link, peer: a })];
    });
    this.clients = topology.clients.map(({ at, link }, index) => {
      const [near, far] = this.duplex(link, `client ${index}`, at);
      this.attach(at, { ...near, link, peer: undefined });
      return far;
    });
    this.origins = topology.origins.map(({ at, link }, index) => {
      const [near, far] = this.duplex(link, `origin ${index}`, at);
      this.originInterfaces.push(this.attach(at, { ...near, link, peer: undefined }));
      return far;
    });
    this.routes = planRoutes(topology, plans);
    for (const index of topology.routers.keys()) this.start(index);
  }

  /** Starts a router with empty tables, in place of the one that was running. */
  start(index: number): void {
    const old = this.routers[index];
    if (!this.failed.delete(index)) old?.close();
    if (old) this.earlier[index] = this.countsAt(index);
    const { config, cooperates } = this.plans[index]!;
    const random = seededRandom(this.seed, `router ${this.starts++}`);
    const env = { clock: this.clock, random, log: this.log, omitted: omittedBytes };
    const router = new Router(config, env, (disk, id) => this.diskOf(`${index} ${id}`, disk));
    this.routers[index] = router;
    for (const end of this.interfaces[index]!) {
      const trusted = cooperates && end.peer !== undefined && this.plans[end.peer]!.cooperates;
      const local = end.peer === undefined && end.link.delay === 0;
      const face = router.state.faces.add(end.out, {
        remoteUri: "sim://",
        localUri: "sim://",
        local,
        persistency: "permanent",
        trusted,
        reliable: end.link.reliable,
      });
      face.marker.threshold = end.link.markAbove;
      end.controlBytes = controlBytesOf(end);
      end.face = face;
      end.in.receiver = face;
    }
    for (const route of this.routes[index]!) router.addNextHop(route.prefix, this.faceOf(index, route), route.cost);
  }

  /** Makes exactly these links and routers fail. A link falls silent; a router loses all but its disks. */
  fail({ links, routers }: Outage): void {
    for (const [index, [end]] of this.links.entries()) end.out.hasFailed = end.in.hasFailed = links.has(index);
    for (const index of [...this.failed]) if (!routers.has(index)) this.start(index);
    for (const index of routers) {
      if (this.failed.has(index)) continue;
      this.failed.add(index);
      this.routers[index]!.close();
      for (const end of this.interfaces[index]!) end.in.receiver = { receive: () => end.in.lost++ };
    }
  }

  /** Leads the routes round these failures, as a routing protocol would. */
  reroute(outage: Outage): void {
    const old = this.routes;
    this.routes = planRoutes(this.topology, this.plans, outage);
    for (const [index, router] of this.routers.entries()) {
      if (this.failed.has(index)) continue;
      const { added, removed } = routeChanges(old[index]!, this.routes[index]!);
      for (const route of removed) router.state.fib.remove(route.prefix, this.faceOf(index, route));
      for (const route of added) router.addNextHop(route.prefix, this.faceOf(index, route), route.cost);
    }
  }

  counters(): NetworkCounters {
    return {
      routers: this.routers.map(({ state }, index) => ({
        ...this.countsAt(index),
        cachedChunks: this.failed.has(index) ? 0 : state.store.size,
      })),
      links: this.links.map(([a, b]) => ({
        bytes: a.out.bytes + b.out.bytes,
        controlBytes: controlBytesOf(a) + controlBytesOf(b),
        lost: a.out.lost + b.out.lost,
      })),
    };
  }

  holds(router: number, key: NameKey): boolean {
    const { state, schemes } = this.routers[router]!;
    return !this.failed.has(router) && (!!state.store.get(key) || schemes.disks.some((disk) => disk.has(key)));
  }

  cachedNames(): NameKey[] {
    return this.routers.flatMap(({ state }, index) =>
      this.failed.has(index) ? [] : state.store.list().map(({ key }) => key),
    );
  }

  /** Runs until the neighbours have found each other, and makes that time 0. */
  settle(): void {
    const isAlone = ({ face }: Interface): boolean => face!.trusted && !face!.neighbour;
    do this.clock.advance(1000);
    while (this.clock.now() < MAX_SETTLING_MS && this.links.flat().some(isAlone));
    this.epoch = this.clock.now();
  }

  private countsAt(router: number): CacheCounts {
    const { state, schemes } = this.routers[router]!;
    const disks = schemes.disks.map(({ counters }) => counters);
    return addCounts([countsOf(state.counters, disks), this.earlier[router]]);
  }

  private diskOf(id: string, config: DiskConfig): ModelledDevice {
    if (!this.disks.has(id)) this.disks.set(id, new ModelledDevice(this.clock, config));
    return this.disks.get(id)!;
  }

  private faceOf(router: number, route: PlannedRoute): Face {
    if ("origin" in route) return this.originInterfaces[route.origin]!.face!;
    return this.links[route.link]![this.topology.links[route.link]!.a === router ? 0 : 1].face!;
  }

  /** The two ends of a new link. `far` is the router at the second end, if a router is there. */
  private duplex(link: LinkProperties, name: string, near: number, far?: number): [Port, Port] {
    const there = new SimplexLink(this, link, seededRandom(this.seed, `${name} there`), near);
    const back = new SimplexLink(this, link, seededRandom(this.seed, `${name} back`), far);
    return [
      { out: there, in: back },
      { out: back, in: there },
    ];
  }

  private attach(router: number, end: Interface): Interface {
    this.interfaces[router]!.push(end);
    return end;
  }
}
