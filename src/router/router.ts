import type { NameKey } from "../wire/name.ts";
import { Calls } from "./calls.ts";
import type { RouterConfig } from "./config.ts";
import { Core } from "./core.ts";
import { DataPipeline } from "./data-pipeline.ts";
import type { Environment } from "./environment.ts";
import type { Face, FaceProperties, Transport } from "./face.ts";
import { Forwarding } from "./forwarding.ts";
import { InterestPipeline } from "./interest-pipeline.ts";
import { Link } from "./link.ts";
import { Neighbours } from "./neighbours.ts";
import { Prefetcher } from "./prefetcher.ts";
import { Zones } from "./zones.ts";

/** Local applications may use this many faces beyond the limit, so that management stays within reach. */
const LOCAL_RESERVE = 64;

/**
 * An NDN forwarder with no I/O of its own. It awaits nothing, and takes time and chance from its
 * environment, so the same code runs on sockets and, deterministically, in the simulator.
 *
 *   transport -> Link -> InterestPipeline -> Strategy -> Forwarding -> Core.send -> transport
 *                     -> DataPipeline ------------------------------> Core.send -> transport
 */
export class Router {
  readonly core: Core;
  readonly zones: Zones;
  readonly neighbours: Neighbours;
  private readonly link: Link;
  private readonly interests: InterestPipeline;
  private readonly prefetcher: Prefetcher;

  constructor(config: RouterConfig, env: Environment) {
    const core = new Core(
      config,
      env,
      (face, bytes, start, end) => this.link.receive(face, bytes, start, end),
      (entry) => {
        core.tick();
        forwarding.reject(entry);
      },
    );
    const forwarding = new Forwarding(core);
    const neighbours = new Neighbours(core, {
      onNeighbour: (face, present) => {
        for (const zone of this.zones.list) zone.onNeighbour(face, present);
      },
      onMessage: (hintType, message) => {
        const zone = this.zones.matchKey(message.key);
        if (zone.hintType === hintType) zone.onMessage(message);
      },
    });
    this.prefetcher = new Prefetcher(core, (face, header, wire) => {
      core.tick();
      if (!forwarding.interest.parse(wire, 0, wire.length)) this.interests.onIncomingInterest(face, header);
    });
    const calls = new Calls(core, this.prefetcher, (hintType, about, from, payload) => {
      const zone = this.zones.matchKey(about);
      return zone.hintType === hintType ? zone.onAsk(from, about, payload) : undefined;
    });
    this.core = core;
    this.neighbours = neighbours;
    this.zones = new Zones({ core, neighbours, calls, prefetcher: this.prefetcher });
    this.interests = new InterestPipeline(core, forwarding, this.zones);
    const data = new DataPipeline(core, forwarding, this.zones);
    this.link = new Link(core, { forwarding, interests: this.interests, data, neighbours, calls });
    core.faces.watch((event, face) => {
      if (event === "destroyed") core.fib.removeFace(face);
    });
    this.configure(config);
  }

  /** Keeps the cache, the faces and the routes. If it throws, the old configuration stays in force. */
  configure(config: RouterConfig): void {
    const { core } = this;
    const old = core.config;
    core.tick();
    const applyStrategies = core.strategies.prepare(config.strategies);
    core.config = config;
    try {
      this.zones.configure(config.zones);
    } catch (error) {
      core.config = old;
      throw error;
    }
    applyStrategies();
    this.link.reassembler.setLimit(config.limits.reassembly);
    if (String(old.domainKey) !== String(config.domainKey)) {
      for (const face of core.faces.list()) this.neighbours.reconsider(face, true);
    }
  }

  /** Undefined if the limit on faces has been reached. */
  addFace(transport: Transport, properties: FaceProperties): Face | undefined {
    const { faces, config, incidents } = this.core;
    if (faces.size < config.limits.faces + (properties.local ? LOCAL_RESERVE : 0))
      return faces.add(transport, properties);
    incidents.report("too many faces", { remoteUri: properties.remoteUri });
    return undefined;
  }

  addNextHop(prefix: NameKey, face: Face, cost: number): void {
    if (!face.closed && this.core.fib.add(prefix, face, cost)) this.interests.onNewNextHop(prefix, face);
  }

  /** The sizes of the tables that only traffic fills. All return to zero once it has ended. */
  transients(): Record<string, number> {
    const { core } = this;
    return {
      pit: core.pit.size,
      pitBytes: core.pit.bytes,
      deadNonces: core.deadNonces.size(core.tick()),
      reassembly: this.link.reassembler.size,
      fetches: this.prefetcher.size,
    };
  }

  close(): void {
    this.zones.close();
    for (const face of this.core.faces.list()) face.close();
    this.core.timers.close();
  }
}
