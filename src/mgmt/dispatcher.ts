import { ControlResponse } from "@ndn/nfdmgmt";
import { Decoder, Encoder } from "@ndn/tlv";
import { type Face, FaceId } from "../link/face.ts";
import { InternalTransport } from "../link/internal-transport.ts";
import { ControlParameters, PARAMETER_KEYS, type Parameters } from "../mgmt-protocol/records.ts";
import type { Router } from "../router/router.ts";
import type { RouterState } from "../state/router-state.ts";
import type { Steps } from "../util/steps.ts";
import { encodeData } from "../wire/data.ts";
import { InterestPacket } from "../wire/interest.ts";
import { type LinkHeader, NOT_A_NACK } from "../wire/lp.ts";
import type { NameKey } from "../wire/name.ts";
import { MANAGEMENT_PREFIX, REMOTE_MANAGEMENT_PREFIX } from "../wire/scope.ts";
import { NO_BYTES, TT } from "../wire/tlv.ts";
import { announcementIn, isReserved, registrationOf } from "./announcements.ts";
import type { Authority, ManagementPolicy } from "./authority.ts";
import { CommandQueue } from "./command-queue.ts";
import { EVENT_STREAM, FaceEvents } from "./face-events.ts";
import { type Command, type Dataset, keyOf, type Module, Refusal } from "./module.ts";
import { DatasetSegments } from "./segments.ts";

/** /localhost/nfd/<module>/<verb> */
const VERB_DEPTH = 4;
const CONTENT_TYPE_NACK = 3;
const ANNOUNCE = "rib/announce";
const REMOTE_COMMANDS = ["rib/register", "rib/unregister", ANNOUNCE];
const REMOTE_DATASET = "rib/list";
/** Neighbours get a listing that may be this old, so that asking without pause costs the router little. */
const REMOTE_DATASET_AGE_MS = 1000;
/** Large datasets that may be in the making at once. */
const MAX_LISTINGS = 6;

function encodeResponse(status: number, text: string, body?: Parameters): Uint8Array {
  return Encoder.encode(new ControlResponse(status, text, body && Object.assign(new ControlParameters(), body)));
}

function readParameters(command: Command, argument: Buffer): Parameters {
  let parameters: Parameters;
  try {
    parameters = Decoder.decode(argument, ControlParameters);
  } catch {
    throw new Refusal(400, "Malformed ControlParameters");
  }
  const { required = [], optional = [] } = command;
  for (const key of PARAMETER_KEYS) {
    const present = parameters[key] !== undefined;
    if (!present && required.includes(key)) throw new Refusal(400, `The parameter ${key} is required`);
    if (present && !required.includes(key) && !optional.includes(key))
      throw new Refusal(400, `The parameter ${key} is not allowed`);
  }
  if (optional.includes("mask") && (parameters.flags === undefined) !== (parameters.mask === undefined)) {
    throw new Refusal(400, "Flags and Mask come together");
  }
  return parameters;
}

/** A command Interest as it arrived. */
interface Order {
  /** Module and verb, such as `rib/register`. */
  readonly verb: string;
  readonly packet: Buffer;
  /** The value of the name component after the verb. */
  readonly argument: Buffer;
  readonly requesterId: number;
  /** Set if it came under /localhop. */
  readonly isRemote: boolean;
  /** When its sender stops waiting, on the Router's clock. */
  readonly expiresAt: number;
}

/** Serves NFD's management protocol on an internal face. */
export class Dispatcher {
  private readonly state: RouterState;
  private readonly face: Face;
  private readonly commands: Map<string, Command>;
  private readonly datasets: Map<string, Dataset>;
  private readonly events: FaceEvents;
  private readonly segments: DatasetSegments;
  private readonly queue = new CommandQueue();
  private readonly interest = new InterestPacket(0);
  private remoteListing: { parts: Uint8Array[]; madeAt: number } | undefined;
  /** The names asked for of the datasets that are being made. */
  private readonly listings = new Set<NameKey>();

  constructor(
    private readonly router: Router,
    modules: readonly Module[],
    private readonly authority: Authority,
  ) {
    this.state = router.state;
    this.commands = new Map(modules.flatMap((module) => Object.entries(module.commands ?? {})));
    this.datasets = new Map(modules.flatMap((module) => Object.entries(module.datasets ?? {})));
    this.face = this.state.faces.add(
      new InternalTransport(this.state.timers, (packet, header) => this.onPacket(packet, header)),
      {
        id: FaceId.Management,
        remoteUri: "internal://",
        localUri: "internal://",
        local: true,
        persistency: "permanent",
        congestionMarking: false,
      },
    );
    this.face.localFields = true;
    this.events = new FaceEvents(this.state, (wire) => this.face.receive(wire));
    this.segments = new DatasetSegments(this.state.timers);
    router.addNextHop(MANAGEMENT_PREFIX, this.face, 0);
    this.setPolicy(this.authority.policy);
  }

  setPolicy(policy: ManagementPolicy): void {
    this.authority.policy = policy;
    if (policy.remoteRegistration) this.router.addNextHop(REMOTE_MANAGEMENT_PREFIX, this.face, 0);
    else this.state.fib.remove(REMOTE_MANAGEMENT_PREFIX, this.face);
  }

  private onPacket(packet: Buffer, header: LinkHeader): void {
    const { interest } = this;
    const { name } = interest;
    const { policy } = this.authority;
    if (packet[0] !== TT.Interest || header.nackReason !== NOT_A_NACK || interest.parse(packet, 0, packet.length))
      return;
    // A forwarding hint can steer any name here, but only a local face can have sent one under /localhost.
    const isRemote = !name.startsWith(MANAGEMENT_PREFIX);
    const mayBeRemote = name.startsWith(REMOTE_MANAGEMENT_PREFIX) && policy.remoteRegistration !== undefined;
    if ((isRemote && !mayBeRemote) || name.depth < VERB_DEPTH) return;
    const expiresAt = this.state.tick() + interest.lifetime;
    const verb = `${name.textAt(2)}/${name.textAt(3)}`;
    const argument =
      name.depth > VERB_DEPTH ? packet.subarray(name.valueStart(VERB_DEPTH), name.valueEnd(VERB_DEPTH)) : NO_BYTES;
    const mayRead = !isRemote || (policy.remoteListing && verb === REMOTE_DATASET);
    const dataset = mayRead ? this.datasets.get(verb) : undefined;
    if (name.startsWith(EVENT_STREAM)) this.send(this.events.answer(interest));
    else if (dataset) this.onDatasetInterest(dataset, argument, isRemote);
    else
      void this.answer(name.key, { verb, packet, argument, requesterId: header.incomingFaceId, isRemote, expiresAt });
  }

  /** As in NFD, a request may go on after the dataset's name, as a signed one does. */
  private onDatasetInterest(dataset: Dataset, argument: Buffer, isRemote: boolean): void {
    const { name } = this.interest;
    const depth = VERB_DEPTH + (dataset.takesArgument ? 1 : 0);
    if (name.depth > depth && DatasetSegments.isVersioned(name)) {
      this.send(this.segments.find(name));
      return;
    }
    // A retransmission is answered together with the Interest that it repeats.
    if (this.listings.has(name.key)) return;
    this.state.runSteps(this.publish(name.key, () => dataset.read(argument), isRemote));
  }

  private *publish(name: NameKey, read: () => ReturnType<Dataset["read"]>, isRemote: boolean): Steps {
    try {
      const { remoteListing, listings } = this;
      const isRecent = isRemote && remoteListing && this.state.now - remoteListing.madeAt < REMOTE_DATASET_AGE_MS;
      const content = isRecent ? remoteListing.parts : read();
      // Strangers get only one, so that they cannot keep the operator from looking.
      const isBusy = listings.size >= (isRemote ? 1 : MAX_LISTINGS);
      if (isBusy && (isRemote || !Array.isArray(content))) throw new Refusal(503, "Too many listings are being made");
      listings.add(name);
      const parts = Array.isArray(content) ? content : yield* content;
      if (isRemote && !isRecent) this.remoteListing = { parts, madeAt: this.state.tick() };
      this.send(yield* this.segments.publish(name, parts));
    } catch (error) {
      this.send(encodeData(name, this.encodeFailure(error), { contentType: CONTENT_TYPE_NACK }));
    } finally {
      this.listings.delete(name);
    }
  }

  private async answer(name: NameKey, order: Order): Promise<void> {
    let response: Uint8Array;
    try {
      response = encodeResponse(200, "OK", await this.execute(order));
    } catch (error) {
      response = this.encodeFailure(error);
    }
    this.send(encodeData(name, response));
  }

  private execute(order: Order): Parameters | Promise<Parameters> {
    const { verb, packet, requesterId, isRemote } = order;
    const { authority } = this;
    const command = this.commands.get(verb === ANNOUNCE ? "rib/register" : verb);
    if (!command || (isRemote && !REMOTE_COMMANDS.includes(verb))) throw new Refusal(501, "Unsupported command");
    const announcement = verb === ANNOUNCE ? announcementIn(packet) : undefined;
    const parameters = announcement ? registrationOf(announcement) : readParameters(command, order.argument);
    const run = () => command.run(parameters, requesterId, announcement);
    const module = verb.split("/")[0]!;
    if (!isRemote && authority.isOpen(module)) return run();

    if (isRemote && parameters.faceId && parameters.faceId !== requesterId)
      throw new Refusal(403, "A remote command is about its own face");
    if (isRemote && isReserved(keyOf(parameters.name!)))
      throw new Refusal(403, "A remote command cannot be about /localhost or /localhop/nfd");
    const requester = this.state.faces.get(requesterId);
    if (!requester) throw new Refusal(410, "Face not found");
    return this.queue.run(requesterId, async () => {
      if (this.state.tick() > order.expiresAt) throw new Refusal(408, "The command expired while it waited");
      await (isRemote ? authority.checkRemote(packet, requester) : authority.checkLocal(module, packet, requester));
      if (isRemote && announcement) await authority.checkAnnouncement(announcement, requester, "command");
      return run();
    });
  }

  private encodeFailure(error: unknown): Uint8Array {
    if (error instanceof Refusal) return encodeResponse(error.status, error.message.slice(0, 500), error.body);
    this.state.incidents.report("internal error", { err: error });
    return encodeResponse(500, "Internal error");
  }

  private send(wire: Buffer | undefined): void {
    if (wire) this.face.receive(wire);
  }
}
