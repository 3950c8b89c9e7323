import type { Face } from "../link/face.ts";
import type { RouterState } from "../state/router-state.ts";
import { DEFAULT_HELLO_INTERVAL } from "../state/settings.ts";
import { Timer } from "../util/timers.ts";
import type { DataPacket } from "../wire/data.ts";
import { encodeInterest } from "../wire/interest.ts";
import { type NameKey, NameView } from "../wire/name.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { bytesFromKey, keyFromBytes, uriFromKey } from "../wire/uri.ts";
import { controlName, encodeHello, encodeReply, type Identity, randomBytes, readHello, readReply } from "./hello.ts";

/** Milliseconds before an unanswered hello is repeated, unless the link is known to be slower. */
const RETRY_MS = 1000;
/** Hellos in a row that a neighbour may leave unanswered. */
const MAX_UNANSWERED = 4;
const MAX_CHALLENGES = 16;
const RTT_SAMPLES = 8;
/** The first samples come quickly, since the very first often include a cold start. */
const QUICK_SAMPLES = 3;
const QUICK_INTERVAL_MS = 200;
/** The least time between two hellos that the other side provokes. */
const MIN_HELLO_GAP_MS = 100;
/** A refused hello is remembered for this many hello intervals, within which a sender that still trusts us repeats it. */
const REFUSAL_INTERVALS = 2.5;

const scratch = new NameView(0);

interface Contact {
  readonly timer: Timer;
  /** When each of the latest unanswered challenges was sent. On a slow link several are under way. */
  challenges: Array<{ readonly challenge: string; readonly sentAt: number }>;
  sentAt: number;
  unanswered: number;
  instance: string | undefined;
  samples: number[];
}

export interface NeighbourEvents {
  onNeighbour(face: Face, present: boolean): void;
  onMessage(hintType: number, message: { face: Face; key: NameKey; payload: Uint8Array }): void;
}

/**
 * Finds the trusted Weirs at the other end of faces, and measures the links to them. It greets only
 * where trust is configured, so a router with no such setting sends nothing that NFD would not.
 */
export class Neighbours {
  private readonly contacts = new Map<Face, Contact>();
  private readonly nudgedAt = new WeakMap<Face, number>();
  private readonly refusedAt = new WeakMap<Face, number>();
  private readonly instance: string;

  constructor(
    private readonly state: RouterState,
    private readonly events: NeighbourEvents,
  ) {
    this.instance = randomBytes(state.env.random);
    state.faces.watch((event, face) =>
      event === "created" || event === "up" ? this.reconsider(face) : this.forget(face),
    );
  }

  /** Starts or stops greeting a face after a change. `afresh`: trust that it had must be earned again. */
  reconsider(face: Face, afresh = false): void {
    const wasGreeted = this.contacts.has(face);
    if (afresh) this.refusedAt.delete(face);
    if (afresh || !this.mayTrust(face)) this.forget(face);
    if (this.mayTrust(face) && face.up && (wasGreeted || face.persistency !== "on-demand")) this.greetSoon(face);
  }

  /** Why the other end is no neighbour, although one of the two ends trusts the other. */
  failureAt(face: Face): "unanswered" | "refused" | undefined {
    if (face.neighbour || face.multiAccess) return undefined;
    const { now, config } = this.state;
    const memory = REFUSAL_INTERVALS * Math.max(config.helloInterval, DEFAULT_HELLO_INTERVAL);
    if (now < (this.refusedAt.get(face) ?? Number.NEGATIVE_INFINITY) + memory) return "refused";
    return this.contacts.get(face)?.unanswered ? "unanswered" : undefined;
  }

  onInterest(face: Face, name: NameView): void {
    const verb = name.depth > 2 ? name.textAt(2) : "";
    if (verb === "hello") this.onHello(face, name);
    else if (verb === "message" && face.neighbour) this.onMessage(face, name);
    else if (verb === "message") this.onStrayHints(face);
    else if (verb === "who" && this.contacts.has(face)) this.greetSoon(face);
  }

  onData(face: Face, data: DataPacket): void {
    const { state } = this;
    const contact = this.contacts.get(face);
    const reply = contact && readReply(data, state.config.domainKey);
    const sentAt = reply && contact.challenges.findLast(({ challenge }) => challenge === reply.challenge)?.sentAt;
    if (
      !contact ||
      !reply ||
      sentAt === undefined ||
      !(reply.proven || face.trusted) ||
      reply.instance === this.instance
    )
      return;
    if (reply.instance !== contact.instance || reply.name !== face.neighbour?.name) this.lose(face, contact);
    contact.challenges = [];
    contact.unanswered = 0;
    contact.instance = reply.instance;
    if (contact.samples.push(state.now - sentAt) > RTT_SAMPLES) contact.samples.shift();
    const pause = contact.samples.length < QUICK_SAMPLES ? QUICK_INTERVAL_MS : state.config.helloInterval;
    state.timers.set(contact.timer, state.now + pause);

    const known = face.neighbour !== undefined;
    face.neighbour = { name: reply.name, rtt: Math.min(...contact.samples) };
    if (known) return;
    state.neighbours.push(face);
    state.env.log.info({ face: face.id, neighbour: uriFromKey(reply.name) }, "neighbour found");
    this.events.onNeighbour(face, true);
  }

  /** The other side takes us for a neighbour, so we have probably restarted. Asks it for a hello. */
  onStrayHints(face: Face): void {
    const { now } = this.state;
    if (!this.mayTrust(face) || now < (this.nudgedAt.get(face) ?? Number.NEGATIVE_INFINITY) + RETRY_MS) return;
    this.nudgedAt.set(face, now);
    this.sendInterest(face, encodeInterest(controlName("who"), this.state.newNonce()));
  }

  sendMessage(face: Face, hintType: number, about: NameKey, payload: Uint8Array): void {
    if (!face.neighbour) return;
    const name = controlName("message", String(hintType), about, keyFromBytes(payload));
    const wire = encodeInterest(name, this.state.newNonce());
    if (wire.length <= MAX_PACKET_SIZE) this.sendInterest(face, wire);
  }

  private get self(): Identity {
    return { name: this.state.config.name, instance: this.instance };
  }

  private mayTrust(face: Face): boolean {
    return (
      !face.multiAccess &&
      (face.trusted || (this.state.config.domainKey !== undefined && /^(udp|tcp|ether)/.test(face.remoteUri)))
    );
  }

  private onHello(face: Face, name: NameView): void {
    const { state } = this;
    const hello = this.mayTrust(face) ? readHello(name, state.config.domainKey) : undefined;
    if (!hello || !(hello.proven || face.trusted)) {
      this.refusedAt.set(face, state.now);
      return;
    }
    if (hello.instance === this.instance) return;
    const reply = encodeReply(this.self, name, state.config.domainKey);
    state.sendData(face, state.header(true), reply, 0, reply.length);
    // A hello may be a replay, so only the reply to our own challenge counts.
    if (hello.instance !== this.contacts.get(face)?.instance) this.greetSoon(face);
  }

  private onMessage(face: Face, name: NameView): void {
    if (name.depth !== 6 || scratch.parse(name.bytes, name.valueStart(4), name.valueEnd(4))) return;
    this.events.onMessage(Number(name.textAt(3)), { face, key: scratch.key, payload: bytesFromKey(name.textAt(5)) });
  }

  private greetSoon(face: Face): void {
    const now = this.state.env.clock.now();
    let contact = this.contacts.get(face);
    if (!contact) {
      const timer = new Timer(() => this.greet(face));
      contact = {
        timer,
        challenges: [],
        sentAt: Number.NEGATIVE_INFINITY,
        unanswered: 0,
        instance: undefined,
        samples: [],
      };
      this.contacts.set(face, contact);
    }
    const at = Math.max(now, contact.sentAt + MIN_HELLO_GAP_MS);
    if (contact.timer.slot < 0 || at < contact.timer.deadline) this.state.timers.set(contact.timer, at);
  }

  private greet(face: Face): void {
    const { state } = this;
    const contact = this.contacts.get(face)!;
    state.tick();
    if (contact.unanswered >= MAX_UNANSWERED) {
      this.lose(face, contact);
      if (face.persistency === "on-demand") {
        this.forget(face);
        return;
      }
    }
    const backOff = RETRY_MS * 2 ** Math.min(Math.max(0, contact.unanswered++ - MAX_UNANSWERED + 1), 16);
    const wait = Math.max(
      Math.min(backOff, Math.max(RETRY_MS, state.config.helloInterval)),
      4 * (face.neighbour?.rtt ?? 0),
    );
    const challenge = randomBytes(state.env.random);
    if (contact.challenges.push({ challenge, sentAt: state.now }) > MAX_CHALLENGES) contact.challenges.shift();
    contact.sentAt = state.now;
    state.timers.set(contact.timer, state.now + wait);
    this.sendInterest(face, encodeHello(this.self, challenge, state.config.domainKey, state.newNonce()));
  }

  private sendInterest(face: Face, wire: Buffer): void {
    this.state.sendInterest(face, this.state.header(true), wire, 0, wire.length);
  }

  private lose(face: Face, contact: Contact): void {
    const { state } = this;
    contact.instance = undefined;
    contact.samples = [];
    if (!face.neighbour) return;
    state.env.log.info({ face: face.id, neighbour: uriFromKey(face.neighbour.name) }, "neighbour lost");
    state.neighbours.splice(state.neighbours.indexOf(face), 1);
    face.neighbour = undefined;
    state.tick();
    this.events.onNeighbour(face, false);
  }

  private forget(face: Face): void {
    const contact = this.contacts.get(face);
    if (!contact) return;
    this.state.timers.cancel(contact.timer);
    this.contacts.delete(face);
    this.lose(face, contact);
  }
}
