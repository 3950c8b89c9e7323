import type { Face } from "../link/face.ts";
import { FaceTable } from "../link/face-table.ts";
import { LinkService, type PacketReceiver } from "../link/link-service.ts";
import { ContentStore } from "../table/content-store.ts";
import { DeadNonces } from "../table/dead-nonces.ts";
import { Fib } from "../table/fib.ts";
import { Pit, type PitEntry } from "../table/pit.ts";
import { type Environment, randomInt32 } from "../util/environment.ts";
import { Incidents } from "../util/incidents.ts";
import type { Steps } from "../util/steps.ts";
import { Timers } from "../util/timers.ts";
import type { InterestPacket } from "../wire/interest.ts";
import { LinkHeader } from "../wire/lp.ts";
import type { AnnouncedRoutes } from "./announced-routes.ts";
import { Counters } from "./counters.ts";
import type { RouterSettings } from "./settings.ts";
import type { Tracer } from "./tracer.ts";

/**
 * The tables, counters and services that the parts of one Router share.
 *
 * A Router handles one event at a time, a frame or a timer, and handles it to the end. Three things rely on
 * that, to save a reading of the clock or an allocation for each packet:
 * - `now` is when the event began. Code that starts an event, such as a timer's callback, calls `tick` first.
 * - `header` always returns the same object. Fill it in and send it before asking for another.
 * - A parsed packet that is passed as an argument is reused for the next one. Keep its values, not the object.
 */
export class RouterState {
  /** Seeds the hashes of all its tables. */
  readonly seed: number;
  readonly timers: Timers;
  readonly incidents: Incidents;
  readonly link: LinkService;
  readonly faces: FaceTable;
  readonly pit: Pit<Face>;
  readonly fib: Fib<Face>;
  readonly store: ContentStore;
  readonly deadNonces = new DeadNonces();
  readonly counters = new Counters();
  /** The faces on which a trusted Weir has answered. */
  readonly neighbours: Face[] = [];
  /** When the current event began, in milliseconds. */
  now = 0;
  admitEnabled = true;
  serveEnabled = true;
  /** The Router sets one that works on the FIB alone. A daemon replaces it with its RIB's. */
  announcedRoutes!: AnnouncedRoutes;
  tracer: Tracer | undefined = undefined;
  private readonly outgoing = new LinkHeader();

  constructor(
    public config: RouterSettings,
    readonly env: Environment,
    receiver: PacketReceiver,
    onExpiry: (entry: PitEntry<Face>) => void,
  ) {
    this.seed = randomInt32(env.random);
    this.incidents = new Incidents(env.clock, env.log);
    this.timers = new Timers(env.clock, (err) => this.incidents.report("internal error", { err }));
    this.link = new LinkService(this, receiver);
    this.faces = new FaceTable(this.timers, this.link);
    this.faces.watch((event, face) => event === "destroyed" && this.link.forget(face));
    this.pit = new Pit(this.seed, onExpiry);
    this.fib = new Fib(this.seed);
    this.store = new ContentStore(this.seed, { recycles: true, run: (steps) => this.runSteps(steps) });
  }

  /** Starts an event: reads the clock into `now`. */
  tick(): number {
    this.now = this.env.clock.now();
    return this.now;
  }

  /** Carries out a long job. Each of its steps is an event. */
  runSteps(steps: Steps): void {
    if (steps.next().done) return;
    this.timers.after(0, () => {
      this.tick();
      this.runSteps(steps);
    });
  }

  newNonce(): number {
    return randomInt32(this.env.random);
  }

  /** An empty header, to fill in for the next packet sent. `control`: the packet is overhead of cooperation. */
  header(control = false): LinkHeader {
    this.outgoing.clear().control = control;
    return this.outgoing;
  }

  sendInterest(face: Face, header: LinkHeader, bytes: Buffer, start: number, end: number): void {
    this.counters.outInterests++;
    face.counters.outInterests++;
    this.send(face, header, bytes, start, end);
  }

  sendData(face: Face, header: LinkHeader, bytes: Buffer, start: number, end: number): void {
    this.counters.outData++;
    face.counters.outData++;
    this.send(face, header, bytes, start, end);
  }

  /** On a shared medium a Nack would speak for others, so none is sent. */
  sendNack(
    face: Face,
    reason: number,
    pitToken: string,
    { bytes, start, end }: InterestPacket,
    isBounce = false,
  ): void {
    if (face.multiAccess) return;
    const header = this.header(isBounce);
    header.nackReason = reason;
    header.pitToken = pitToken;
    this.counters.outNacks++;
    face.counters.outNacks++;
    this.send(face, header, bytes, start, end);
  }

  /** Called by the link service for each frame that it drops. */
  onDrop(face: Face, why: string): void {
    this.tracer?.dropped(face, why);
  }

  private send(face: Face, header: LinkHeader, bytes: Buffer, start: number, end: number): void {
    this.tracer?.sending(face, header, bytes, start, end);
    this.link.send(face, header, bytes, start, end);
    this.tracer?.sent();
  }
}
