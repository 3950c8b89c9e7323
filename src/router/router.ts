import type { OpenDisk } from "../cache/disk-tiers.ts";
import { Prefetcher } from "../cache/prefetcher.ts";
import { SchemeTable } from "../cache/scheme-table.ts";
import { DataPipeline } from "../fw/data-pipeline.ts";
import { InterestPipeline } from "../fw/interest-pipeline.ts";
import { NackPipeline } from "../fw/nack-pipeline.ts";
import { OutgoingPipelines } from "../fw/outgoing-pipelines.ts";
import { StrategyDispatcher } from "../fw/strategy-dispatcher.ts";
import type { Face, FaceProperties, Transport } from "../link/face.ts";
import type { PacketReceiver } from "../link/link-service.ts";
import { Neighbours } from "../neighbour/neighbours.ts";
import { isPathProbe, PathProbes } from "../neighbour/path-probes.ts";
import { Rpc } from "../neighbour/rpc.ts";
import { RouterState } from "../state/router-state.ts";
import { StrategyTable } from "../strategy/table.ts";
import type { Environment } from "../util/environment.ts";
import type { DataPacket } from "../wire/data.ts";
import { InterestPacket } from "../wire/interest.ts";
import type { LinkHeader } from "../wire/lp.ts";
import type { NameKey } from "../wire/name.ts";
import { isForNeighbours } from "../wire/scope.ts";
import type { RouterConfig } from "./config.ts";
import { LearntRoutes } from "./learnt-routes.ts";

/** Local applications may use this many faces beyond the limit, so that management stays within reach. */
const LOCAL_RESERVE_FACES = 64;

/**
 * An NDN forwarder with no I/O of its own. It awaits nothing, and takes time and chance from its
 * environment, so the same code runs on sockets and, deterministically, in the simulator.
 *
 *   transport -> LinkService -> InterestPipeline -> Strategy -> OutgoingPipelines -> LinkService -> transport
 *                            -> DataPipeline --------------------------------------> LinkService -> transport
 */
export class Router implements PacketReceiver {
  readonly state: RouterState;
  readonly schemes: SchemeTable;
  readonly strategies: StrategyTable;
  readonly neighbours: Neighbours;
  readonly probes: PathProbes;
  private readonly interests: InterestPipeline;
  private readonly data: DataPipeline;
  private readonly nacks: NackPipeline;
  private readonly outgoing: OutgoingPipelines;
  private readonly dispatcher: StrategyDispatcher;
  readonly prefetcher: Prefetcher;
  private readonly rpc: Rpc;

  /** `openDisk` is needed only if the configuration has a disk tier. */
  constructor(config: RouterConfig, env: Environment, openDisk?: OpenDisk) {
    const state = new RouterState(config, env, this, (entry) => outgoing.expire(entry));
    const outgoing = new OutgoingPipelines(state);
    this.state = state;
    this.outgoing = outgoing;
    state.announcedRoutes = new LearntRoutes(state, (prefix, face, cost) => this.addNextHop(prefix, face, cost));
    this.strategies = new StrategyTable(state);
    this.probes = new PathProbes(state);
    this.neighbours = new Neighbours(state, {
      onNeighbour: (face, present) => {
        for (const host of this.schemes.list) host.onNeighbour(face, present);
      },
      onMessage: (hintType, message) => {
        const host = this.schemes.matchKey(message.key);
        if (host.hintType === hintType) host.onMessage(message);
      },
    });
    const prefetch = new InterestPacket(state.seed);
    this.prefetcher = new Prefetcher(state, (face, header, wire) => {
      state.tick();
      if (prefetch.parse(wire, 0, wire.length)) return;
      state.tracer?.received(face, header, wire, 0, wire.length);
      this.interests.onIncomingInterest(face, prefetch, header);
      state.tracer?.done();
    });
    this.rpc = new Rpc(
      state,
      (name, lifetime, callback) => this.prefetcher.fetch(name, { lifetime }, 0, callback),
      (hintType, about, from, payload) => {
        const host = this.schemes.matchKey(about);
        return host.hintType === hintType ? host.onAsk(from, about, payload) : undefined;
      },
    );
    this.schemes = new SchemeTable(
      { state, neighbours: this.neighbours, rpc: this.rpc, prefetcher: this.prefetcher },
      openDisk,
    );
    this.dispatcher = new StrategyDispatcher(state, outgoing, this.strategies, this.schemes);
    this.interests = new InterestPipeline(state, outgoing, this.dispatcher, this.schemes);
    this.data = new DataPipeline(state, outgoing, this.dispatcher, this.schemes);
    this.nacks = new NackPipeline(state, outgoing, this.dispatcher);
    state.faces.watch((event, face) => {
      if (event === "destroyed") state.runSteps(state.fib.removeFace(face));
    });
    this.configure(config);
  }

  /** Keeps the cache, the faces and the routes. If it throws, the old configuration stays in force. */
  configure(config: RouterConfig): void {
    const { state } = this;
    const old = state.config;
    state.tick();
    const applyStrategies = this.strategies.prepare(config.strategies, config.strategyDefinitions);
    state.config = config;
    try {
      this.schemes.configure(config.caching);
    } catch (error) {
      state.config = old;
      throw error;
    }
    applyStrategies();
    state.link.reassembler.setLimit(config.limits.reassembly);
    if (String(old.domainKey) !== String(config.domainKey)) {
      for (const face of state.faces.list()) this.neighbours.reconsider(face, true);
    }
  }

  /** Undefined if the limit on faces has been reached. */
  addFace(transport: Transport, properties: FaceProperties): Face | undefined {
    const { faces, config, incidents } = this.state;
    if (faces.size < config.limits.faces + (properties.local ? LOCAL_RESERVE_FACES : 0))
      return faces.add(transport, properties);
    incidents.report("too many faces", { remoteUri: properties.remoteUri });
    return undefined;
  }

  addNextHop(prefix: NameKey, face: Face, cost: number): void {
    if (!face.closed && this.state.fib.add(prefix, face, cost)) this.dispatcher.afterNewNextHop(prefix, face);
  }

  onInterest(face: Face, interest: InterestPacket, header: LinkHeader): void {
    const { state } = this;
    state.counters.inInterests++;
    state.tracer?.received(face, header, interest.bytes, interest.start, interest.end);
    if (isForNeighbours(interest.name)) this.neighbours.onInterest(face, interest.name);
    else if (isPathProbe(interest)) this.probes.onInterest(face, interest, header.pitToken);
    else if (this.rpc.isForUs(interest.name)) this.rpc.onQuestion(face, interest.name, header.pitToken);
    else this.interests.onIncomingInterest(face, interest, header);
    state.tracer?.done();
  }

  onNack(face: Face, interest: InterestPacket, header: LinkHeader): void {
    const { state } = this;
    state.counters.inNacks++;
    face.unansweredInterests = 0;
    state.tracer?.received(face, header, interest.bytes, interest.start, interest.end);
    if (isPathProbe(interest)) this.probes.onNack(face, interest.name);
    else this.nacks.onIncomingNack(face, interest, header);
    state.tracer?.done();
  }

  onData(face: Face, data: DataPacket, header: LinkHeader): void {
    const { state } = this;
    state.counters.inData++;
    face.unansweredInterests = 0;
    state.tracer?.received(face, header, data.bytes, data.start, data.end);
    if (isForNeighbours(data.name)) this.neighbours.onData(face, data);
    else this.data.onIncomingData(face, data, header);
    state.tracer?.done();
  }

  onStrayHints(face: Face): void {
    this.neighbours.onStrayHints(face);
  }

  /** The sizes of the tables that only traffic fills. All return to zero once it has ended. */
  transients(): Record<string, number> {
    const { state } = this;
    return {
      pit: state.pit.size,
      pitBytes: state.pit.bytes,
      awaitingRoutes: this.outgoing.awaitingRoutes.size,
      deadNonces: state.deadNonces.size(state.tick()),
      reassembly: state.link.reassembler.size,
      unacknowledged: state.link.unacknowledged,
      fetches: this.prefetcher.size,
      awaitingDisk: this.interests.disks.size,
    };
  }

  close(): void {
    this.schemes.close();
    for (const face of this.state.faces.list()) face.close();
    this.state.timers.close();
  }
}
