import { ChannelStatus, FaceQueryFilter, FaceStatus } from "@ndn/nfdmgmt";
import { Decoder, Encoder } from "@ndn/tlv";
import { EthernetUnavailable } from "../face/ethernet/socket.ts";
import type { FaceSystem } from "../face/face-system.ts";
import { TooManyFaces } from "../face/host.ts";
import type { FaceDefaults } from "../face/settings.ts";
import { causeOf } from "../input/errors.ts";
import { type Face, FaceId, MIN_MTU } from "../link/face.ts";
import type { LinkService } from "../link/link-service.ts";
import { FaceFlag, type Parameters, PERSISTENCIES } from "../mgmt-protocol/records.ts";
import { formatUri, isGroup, isIP, parseRemoteUri, type RemoteUri, UnsupportedProtocol } from "../net/address.ts";
import { finish, mapInSteps } from "../util/steps.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { flagsOf, identify } from "./face-events.ts";
import { type Dataset, FACES_PER_STEP, flagBit, type Module, Refusal } from "./module.ts";

const NANOSECONDS_PER_MS = 1e6;
/** Encoding a face takes 0.1 ms or more until V8 has compiled the encoder. */
const ENCODED_PER_STEP = 16;
const TUNING = ["facePersistency", "markingInterval", "congestionThreshold", "mtu", "flags", "mask"] as const;

function settingsOf(face: Face) {
  return {
    faceId: face.id,
    flags: flagsOf(face),
    facePersistency: PERSISTENCIES.indexOf(face.persistency),
    markingInterval: Math.min(Math.round(face.marker.interval * NANOSECONDS_PER_MS), Number.MAX_SAFE_INTEGER),
    congestionThreshold: face.marker.threshold,
    mtu: Math.min(face.mtu, MAX_PACKET_SIZE),
  };
}

function created(face: Face): Parameters {
  return { ...settingsOf(face), uri: face.remoteUri, localUri: face.localUri };
}

function tune(face: Face, parameters: Parameters, link: LinkService): void {
  const { facePersistency, markingInterval, congestionThreshold, mtu } = parameters;
  if (facePersistency !== undefined) face.persistency = PERSISTENCIES[facePersistency]!;
  if (markingInterval !== undefined) face.marker.interval = markingInterval / NANOSECONDS_PER_MS;
  if (mtu !== undefined && Number.isFinite(face.mtu))
    face.mtu = face.transport.limitMtu?.(mtu) ?? Math.min(mtu, MAX_PACKET_SIZE);
  face.marker.threshold = congestionThreshold ?? face.marker.threshold;
  face.marker.enabled = flagBit(parameters, FaceFlag.CongestionMarking) ?? face.marker.enabled;
  face.localFields = face.local && (flagBit(parameters, FaceFlag.LocalFields) ?? face.localFields);
  link.setReliable(face, flagBit(parameters, FaceFlag.Reliability) ?? face.reliable);
}

/** The requested settings that this face cannot take. */
function objections(face: Face, parameters: Parameters): Parameters {
  const { facePersistency, mtu } = parameters;
  const bits =
    (flagBit(parameters, FaceFlag.LocalFields) && !face.local ? FaceFlag.LocalFields : 0) |
    // On a shared medium one station's Ack would speak for all, and CCNx has no Acks.
    (flagBit(parameters, FaceFlag.Reliability) && (face.multiAccess || face.translate) ? FaceFlag.Reliability : 0);
  return {
    ...(bits ? { flags: bits, mask: bits } : {}),
    ...(facePersistency !== undefined && !face.persistencies.includes(PERSISTENCIES[facePersistency]!)
      ? { facePersistency }
      : {}),
    ...(mtu !== undefined && (mtu < MIN_MTU || !Number.isFinite(face.mtu)) ? { mtu } : {}),
  };
}

/** The peer that a `faces/create` names, and for Ethernet the interface. Throws a Refusal if no such face can be made. */
function checkedTarget(
  parameters: Parameters,
  defaults: FaceDefaults,
): { target: RemoteUri; device: string | undefined } {
  let target: RemoteUri;
  try {
    target = parseRemoteUri(parameters.uri!);
  } catch (error) {
    throw new Refusal(error instanceof UnsupportedProtocol ? 406 : 400, causeOf(error));
  }
  const { protocol, host: address, port } = target;
  const { facePersistency = 0, localUri, mtu } = parameters;
  const isEthernet = protocol === "ether";
  if (!(isEthernet || isIP(address)) || formatUri(protocol, { address, port }) !== parameters.uri)
    throw new Refusal(400, "Non-canonical remote URI");
  const device = /^dev:\/\/([^/\s]+)$/.exec(localUri ?? "")?.[1];
  const unsupported = Object.entries({
    "Outgoing faces are persistent or permanent": facePersistency !== 0 && facePersistency !== 2,
    "A unicast face takes no local URI": localUri !== undefined && !isEthernet,
    "An Ethernet face needs a local URI such as dev://eth0": isEthernet && device === undefined,
    "A face to a multicast group cannot be created by command": isGroup(target),
    "CCNx has no link reliability": flagBit(parameters, FaceFlag.Reliability) && protocol.startsWith("ccnx"),
    "Local fields are for local faces":
      flagBit(parameters, FaceFlag.LocalFields) && !(protocol === "tcp" && defaults.isLocalTcp(address)),
    "Only UDP and Ethernet faces have an MTU": mtu !== undefined && protocol !== "udp" && !isEthernet,
    [`The MTU is at least ${MIN_MTU}`]: mtu !== undefined && mtu < MIN_MTU,
  }).find(([, applies]) => applies);
  if (unsupported) throw new Refusal(406, unsupported[0]);
  return { target, device };
}

function statusOf(failure: unknown): number {
  if (failure instanceof EthernetUnavailable) return 406;
  return failure instanceof TooManyFaces ? 507 : 504;
}

function encodeStatus(face: Face, now: number): Uint8Array {
  const { counters, expiresAt } = face;
  const { markingInterval, congestionThreshold, mtu } = settingsOf(face);
  const status = Object.assign(new FaceStatus(), identify(face), {
    expirationPeriod: Number.isFinite(expiresAt) ? Math.max(0, Math.floor(expiresAt - now)) : undefined,
    baseCongestionMarkingInterval: markingInterval,
    defaultCongestionThreshold: congestionThreshold,
    mtu,
    nInInterests: BigInt(counters.inInterests),
    nInData: BigInt(counters.inData),
    nInNacks: BigInt(counters.inNacks),
    nOutInterests: BigInt(counters.outInterests),
    nOutData: BigInt(counters.outData),
    nOutNacks: BigInt(counters.outNacks),
    nInBytes: BigInt(counters.inBytes),
    nOutBytes: BigInt(counters.outBytes),
  });
  return Encoder.encode(status, 256);
}

function encodeAll(faces: readonly Face[], clock: { readonly now: number }): ReturnType<Dataset["read"]> {
  const steps = mapInSteps(faces, ENCODED_PER_STEP, (face) => encodeStatus(face, clock.now));
  return faces.length < FACES_PER_STEP ? finish(steps) : steps;
}

function readFilter(argument: Buffer): (face: Face) => boolean {
  let filter: FaceQueryFilter;
  try {
    filter = Decoder.decode(argument, FaceQueryFilter);
  } catch {
    throw new Refusal(400, "Malformed filter");
  }
  const keys = ["faceId", "uri", "localUri", "faceScope", "facePersistency", "linkType"] as const;
  return (face) => {
    const fields = identify(face);
    const hasScheme = [fields.uri, fields.localUri].some((uri) => uri.startsWith(`${filter.uriScheme}://`));
    return (
      (filter.uriScheme === undefined || hasScheme) &&
      keys.every((key) => filter[key] === undefined || filter[key] === fields[key])
    );
  };
}

export function facesModule(system: FaceSystem): Module {
  const { state, neighbours } = system.router;
  const opening = new Map<string, Promise<Face>>();

  async function create(parameters: Parameters): Promise<Parameters> {
    const { target, device } = checkedTarget(parameters, system.defaults);
    const uri = parameters.uri!;
    // A retransmitted command must not open a second connection.
    while (opening.has(uri)) await opening.get(uri)!.catch(() => {});
    const existing = state.faces
      .list()
      .find((face) => face.remoteUri === uri && (device === undefined || face.localUri === parameters.localUri));
    if (existing) throw new Refusal(409, "Face with remote URI already exists", created(existing));
    try {
      opening.set(
        uri,
        system.connect(target, { persistency: parameters.facePersistency ? "permanent" : "persistent", device }),
      );
      const face = await opening.get(uri)!;
      tune(face, parameters, state.link);
      return created(face);
    } catch (error) {
      throw new Refusal(statusOf(error), `Cannot open the face: ${causeOf(error)}`);
    } finally {
      opening.delete(uri);
    }
  }

  return {
    commands: {
      "faces/create": { required: ["uri"], optional: ["localUri", ...TUNING], run: create },
      "faces/update": {
        optional: ["faceId", ...TUNING],
        run(parameters, requester) {
          const face = state.faces.get(parameters.faceId || requester);
          if (!face) throw new Refusal(404, "Specified face does not exist");
          if (face.id < FaceId.FirstOrdinary) throw new Refusal(403, "Internal faces cannot be changed");
          const refused = objections(face, parameters);
          if (Object.keys(refused).length > 0) throw new Refusal(409, "Invalid properties specified", refused);
          tune(face, parameters, state.link);
          neighbours.reconsider(face);
          return settingsOf(face);
        },
      },
      "faces/destroy": {
        required: ["faceId"],
        run({ faceId }) {
          if (!faceId) throw new Refusal(400, "FaceId must not be 0");
          if (faceId < FaceId.FirstOrdinary) throw new Refusal(403, "Internal faces cannot be destroyed");
          state.faces.get(faceId)?.close();
          return { faceId };
        },
      },
    },
    datasets: {
      "faces/list": { read: () => encodeAll(state.faces.list(), state) },
      "faces/query": {
        takesArgument: true,
        read: (argument) => encodeAll(state.faces.list().filter(readFilter(argument)), state),
      },
      "faces/channels": {
        read: () => system.channels.map((localUri) => Encoder.encode(Object.assign(new ChannelStatus(), { localUri }))),
      },
    },
  };
}
