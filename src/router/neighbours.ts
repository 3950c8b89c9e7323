import { Timer } from "../table/timers.ts";
import type { DataPacket } from "../wire/data.ts";
import { encodeInterest } from "../wire/interest.ts";
import { type NameKey, NameView } from "../wire/name.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { bytesFromKey, keyFromBytes, uriFromKey } from "../wire/uri.ts";
import type { Core } from "./core.ts";
import type { Face } from "./face.ts";
import { controlName, encodeHello, encodeReply, type Identity, randomBytes, readHello, readReply } from "./hello.ts";
import type { Message } from "./scheme.ts";

/** Milliseconds before an unanswered hello is repeated, unless the link is known to be slower. */
const RETRY = 1000;
/** Hellos in a row that a neighbour may leave unanswered. */
const PATIENCE = 4;
const MAX_CHALLENGES = 16;
const RTT_SAMPLES = 8;
/** The first samples come quickly, since the very first often include a cold start. */
const QUICK_SAMPLES = 3;
const QUICK_INTERVAL = 200;
/** The least time between two hellos that the other side provokes. */
const NUDGE_INTERVAL = 100;

const scratch = new NameView(0);

interface Contact {
  readonly timer: Timer;
  /** When each of the latest unanswered challenges was sent. On a slow link several are under way. */
  readonly challenges: Map<string, number>;
  sentAt: number;
  unanswered: number;
  instance: string | undefined;
  samples: number[];
}

export interface NeighbourEvents {
  onNeighbour(face: Face, present: boolean): void;
  onMessage(hintType: number, message: Message): void;
}

/**
 * Finds the trusted Weirs at the other end of faces, and measures the links to them. It greets only
 * where trust is configured, so a router with no such setting sends nothing that NFD would not.
 */
export class Neighbours {
  private readonly contacts = new Map<Face, Contact>();
  private readonly nudgedAt = new WeakMap<Face, number>();
  private readonly instance: string;

  constructor(
    private readonly core: Core,
    private readonly events: NeighbourEvents,
  ) {
    this.instance = randomBytes(core.env.random);
    core.faces.watch((event, face) =>
      event === "created" || event === "up" ? this.reconsider(face) : this.forget(face),
    );
  }

  /** Starts or stops greeting a face after a change. `afresh`: trust that it had must be earned again. */
  reconsider(face: Face, afresh = false): void {
    const wasGreeted = this.contacts.has(face);
    if (afresh || !this.mayTrust(face)) this.forget(face);
    if (this.mayTrust(face) && face.up && (wasGreeted || face.persistency !== "on-demand")) this.greetSoon(face);
  }

  onInterest(face: Face, name: NameView): void {
    const verb = name.depth > 2 ? name.textAt(2) : "";
    if (verb === "hello") this.onHello(face, name);
    else if (verb === "message" && face.neighbour) this.onMessage(face, name);
    else if (verb === "message") this.onStrayHints(face);
    else if (verb === "who" && this.contacts.has(face)) this.greetSoon(face);
  }

  onData(face: Face, data: DataPacket): void {
    const { core } = this;
    const contact = this.contacts.get(face);
    const reply = contact && readReply(data, core.config.domainKey);
    const sentAt = reply && contact.challenges.get(reply.challenge);
    if (
      !contact ||
      !reply ||
      sentAt === undefined ||
      !(reply.proven || face.trusted) ||
      reply.instance === this.instance
    )
      return;
    if (reply.instance !== contact.instance || reply.name !== face.neighbour?.name) this.lose(face, contact);
    contact.challenges.clear();
    contact.unanswered = 0;
    contact.instance = reply.instance;
    if (contact.samples.push(core.now - sentAt) > RTT_SAMPLES) contact.samples.shift();
    const pause = contact.samples.length < QUICK_SAMPLES ? QUICK_INTERVAL : core.config.helloInterval;
    core.timers.set(contact.timer, core.now + pause);

    const known = face.neighbour !== undefined;
    face.neighbour = { name: reply.name, rtt: Math.min(...contact.samples) };
    if (known) return;
    core.neighbours.push(face);
    core.env.log.info({ face: face.id, neighbour: uriFromKey(reply.name) }, "neighbour found");
    this.events.onNeighbour(face, true);
  }

  /** The other side takes us for a neighbour, so we have probably restarted. Asks it for a hello. */
  onStrayHints(face: Face): void {
    const { now } = this.core;
    if (!this.mayTrust(face) || now < (this.nudgedAt.get(face) ?? Number.NEGATIVE_INFINITY) + RETRY) return;
    this.nudgedAt.set(face, now);
    this.sendInterest(face, encodeInterest(controlName("who"), this.core.newNonce()));
  }

  sendMessage(face: Face, hintType: number, about: NameKey, payload: Uint8Array): void {
    if (!face.neighbour) return;
    const name = controlName("message", String(hintType), about, keyFromBytes(payload));
    const wire = encodeInterest(name, this.core.newNonce());
    if (wire.length <= MAX_PACKET_SIZE) this.sendInterest(face, wire);
  }

  private get self(): Identity {
    return { name: this.core.config.name, instance: this.instance };
  }

  private mayTrust(face: Face): boolean {
    return (
      !face.multiAccess &&
      (face.trusted || (this.core.config.domainKey !== undefined && /^(udp|tcp)/.test(face.remoteUri)))
    );
  }

  private onHello(face: Face, name: NameView): void {
    const { core } = this;
    const hello = this.mayTrust(face) ? readHello(name, core.config.domainKey) : undefined;
    if (!hello || !(hello.proven || face.trusted) || hello.instance === this.instance) return;
    const reply = encodeReply(this.self, name, core.config.domainKey);
    core.sendData(face, core.header(true), reply, 0, reply.length);
    // A hello may be a replay, so only the reply to our own challenge counts.
    if (hello.instance !== this.contacts.get(face)?.instance) this.greetSoon(face);
  }

  private onMessage(face: Face, name: NameView): void {
    if (name.depth !== 6 || scratch.parse(name.bytes, name.valueStart(4), name.valueEnd(4))) return;
    this.events.onMessage(Number(name.textAt(3)), { face, key: scratch.key, payload: bytesFromKey(name.textAt(5)) });
  }

  private greetSoon(face: Face): void {
    const now = this.core.env.clock.now();
    let contact = this.contacts.get(face);
    if (!contact) {
      const timer = new Timer(() => this.greet(face));
      contact = {
        timer,
        challenges: new Map(),
        sentAt: Number.NEGATIVE_INFINITY,
        unanswered: 0,
        instance: undefined,
        samples: [],
      };
      this.contacts.set(face, contact);
    }
    const at = Math.max(now, contact.sentAt + NUDGE_INTERVAL);
    if (contact.timer.slot < 0 || at < contact.timer.deadline) this.core.timers.set(contact.timer, at);
  }

  private greet(face: Face): void {
    const { core } = this;
    const contact = this.contacts.get(face)!;
    core.tick();
    if (contact.unanswered >= PATIENCE) {
      this.lose(face, contact);
      if (face.persistency === "on-demand") {
        this.forget(face);
        return;
      }
    }
    const backOff = RETRY * 2 ** Math.min(Math.max(0, contact.unanswered++ - PATIENCE + 1), 16);
    const wait = Math.max(
      Math.min(backOff, Math.max(RETRY, core.config.helloInterval)),
      4 * (face.neighbour?.rtt ?? 0),
    );
    const challenge = randomBytes(core.env.random);
    contact.challenges.set(challenge, core.now);
    if (contact.challenges.size > MAX_CHALLENGES) contact.challenges.delete(contact.challenges.keys().next().value!);
    contact.sentAt = core.now;
    core.timers.set(contact.timer, core.now + wait);
    this.sendInterest(face, encodeHello(this.self, challenge, core.config.domainKey, core.newNonce()));
  }

  private sendInterest(face: Face, wire: Buffer): void {
    this.core.sendInterest(face, this.core.header(true), wire, 0, wire.length);
  }

  private lose(face: Face, contact: Contact): void {
    const { core } = this;
    contact.instance = undefined;
    contact.samples = [];
    if (!face.neighbour) return;
    core.env.log.info({ face: face.id, neighbour: uriFromKey(face.neighbour.name) }, "neighbour lost");
    core.neighbours.splice(core.neighbours.indexOf(face), 1);
    face.neighbour = undefined;
    core.tick();
    this.events.onNeighbour(face, false);
  }

  private forget(face: Face): void {
    const contact = this.contacts.get(face);
    if (!contact) return;
    this.core.timers.cancel(contact.timer);
    this.contacts.delete(face);
    this.lose(face, contact);
  }
}
