import { FaceQuery } from "@ndn/nfdmgmt";
import { CommandFailed, command, dataset, type Managed } from "../client/control.ts";
import { withManagement } from "../client/management-link.ts";
import { parseName, showName } from "../client/names.ts";
import { readRib } from "../client/overview.ts";
import { causeOf, InputError } from "../input/errors.ts";
import { FaceFlag, type Parameters, PERSISTENCIES } from "../mgmt-protocol/records.ts";
import { ORIGINS, RouteFlag } from "../mgmt-protocol/routes.ts";
import { formatUri, parseRemoteUri, type RemoteUri, resolveEndpoint } from "../net/address.ts";
import { print } from "./output.ts";

const NULL_FACE_URI = "null://";

/** The management protocol takes addresses only, so names are resolved here. */
async function canonical(text: string): Promise<string> {
  let uri: RemoteUri;
  try {
    uri = parseRemoteUri(text);
  } catch (error) {
    throw new InputError(causeOf(error));
  }
  if (uri.protocol === "ether") return formatUri(uri.protocol, { address: uri.host, port: uri.port });
  try {
    return formatUri(uri.protocol, await resolveEndpoint(uri));
  } catch (error) {
    throw new Error(`${uri.host}: ${causeOf(error)}`);
  }
}

function isFaceId(text: string): boolean {
  return /^[1-9]\d{0,14}$/.test(text);
}

async function findFace(forwarder: Managed, target: string): Promise<number> {
  const filter = isFaceId(target)
    ? { faceId: Number(target) }
    : { uri: target === NULL_FACE_URI ? target : await canonical(target) };
  const [face, other] = await dataset(forwarder, FaceQuery(filter));
  if (other) throw new Error(`there are several faces to ${target}; give the number of one, from "weir face list"`);
  if (!face) throw new Error(`there is no face ${target}; see "weir face list"`);
  return face.faceId;
}

/** A face that is open already takes on the settings, but is never made less lasting than it is. */
async function ensureFace(
  forwarder: Managed,
  uri: string,
  settings: Parameters,
  localUri?: string,
): Promise<{ faceId: number; isNew: boolean }> {
  try {
    return { faceId: (await command(forwarder, "faces/create", { uri, localUri, ...settings })).faceId!, isNew: true };
  } catch (error) {
    if (!(error instanceof CommandFailed && error.status === 409)) throw error;
    const { faceId, facePersistency } = error.body;
    const lasting =
      PERSISTENCIES[facePersistency!] === "on-demand" ? { facePersistency: PERSISTENCIES.indexOf("persistent") } : {};
    await command(forwarder, "faces/update", { faceId, ...lasting, ...settings });
    return { faceId: faceId!, isNew: false };
  }
}

interface FaceOptions {
  permanent?: boolean;
  mtu?: number;
  reliable?: boolean;
  interface?: string;
}

export async function addFace(
  text: string,
  { permanent, mtu, reliable, interface: device }: FaceOptions,
): Promise<void> {
  const uri = await canonical(text);
  const isEthernet = uri.startsWith("ether");
  if (mtu !== undefined && !uri.startsWith("udp") && !isEthernet)
    throw new InputError("--mtu: only a UDP face has an MTU, or an Ethernet one");
  if (isEthernet && device === undefined) throw new InputError("an Ethernet face needs --interface, such as eth0");
  if (!isEthernet && device !== undefined) throw new InputError("--interface: only an Ethernet face has an interface");
  const settings = {
    mtu,
    ...(permanent && { facePersistency: PERSISTENCIES.indexOf("permanent") }),
    ...(reliable !== undefined && { flags: reliable ? FaceFlag.Reliability : 0, mask: FaceFlag.Reliability }),
  };
  const localUri = isEthernet ? `dev://${device}` : undefined;
  const { faceId, isNew } = await withManagement((forwarder) => ensureFace(forwarder, uri, settings, localUri));
  print(`face ${faceId} ${isNew ? "opened" : "updated"}: ${uri}`);
}

export function removeFace(target: string): Promise<void> {
  return withManagement(async (forwarder) => {
    const faceId = await findFace(forwarder, target);
    await command(forwarder, "faces/destroy", { faceId });
    print(`face ${faceId} closed`);
  });
}

interface RouteOptions {
  cost: number;
  expires?: number;
  capture?: boolean;
  inherit: boolean;
}

export async function addRoute(
  prefix: string,
  target: string,
  { cost, expires, capture, inherit }: RouteOptions,
): Promise<void> {
  const name = parseName(prefix);
  // An Ethernet face cannot be opened from its URI alone, and the null face is always there.
  const mustExist = isFaceId(target) || target === NULL_FACE_URI || /^ether:/i.test(target);
  const uri = mustExist ? undefined : await canonical(target);
  await withManagement(async (forwarder) => {
    const faceId = uri ? (await ensureFace(forwarder, uri, {})).faceId : await findFace(forwarder, target);
    const flags = (inherit ? RouteFlag.ChildInherit : 0) | (capture ? RouteFlag.Capture : 0);
    const expirationPeriod = expires === undefined ? undefined : BigInt(Math.ceil(expires));
    await command(forwarder, "rib/register", { name, faceId, cost, flags, origin: ORIGINS.static, expirationPeriod });
    print(`route ${showName(name)} added: face ${faceId}, cost ${cost}`);
  });
}

export async function removeRoute(prefix: string, target: string): Promise<void> {
  const name = parseName(prefix);
  await withManagement(async (forwarder) => {
    const faceId = await findFace(forwarder, target);
    const entry = (await readRib(forwarder)).find((candidate) => candidate.name.equals(name));
    const routes = entry?.route.filter((route) => route.faceId === faceId) ?? [];
    if (routes.length === 0) throw new Error(`${showName(name)} has no route to face ${faceId}; see "weir route list"`);
    for (const { origin } of routes) await command(forwarder, "rib/unregister", { name, faceId, origin });
    print(`route ${showName(name)} removed: face ${faceId}`);
  });
}
