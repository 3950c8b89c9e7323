// The settings of listeners, peers and faces.

import * as z from "zod";
import {
  type FaceSystemSettings,
  NFD_ETHERNET_GROUP,
  NFD_GROUPS,
  UDP_DRIVERS,
  type WebSocketSettings,
} from "../face/settings.ts";
import type { Source } from "../input/document.ts";
import { causeOf, quote, suggest } from "../input/errors.ts";
import * as field from "../input/fields.ts";
import { readText } from "../input/text.ts";
import { formatDuration, parseDuration } from "../input/units.ts";
import { MIN_MTU } from "../link/face.ts";
import {
  formatUri,
  isGroup,
  isGroupMac,
  isMac,
  parseFaceUri,
  parseRemoteUri,
  type RemoteUri,
  Subnets,
} from "../net/address.ts";
import { parseSelector } from "../net/interface-filter.ts";
import { nextTurn } from "../util/next-turn.ts";
import type { NameKey } from "../wire/name.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { distinct, prefixField } from "./router.ts";

export const DEFAULT_LISTENERS = ["unix://", "udp://:6363", "tcp://:6363", "http://127.0.0.1:8363"];

/** What a route's `via` may name besides a peer. A peer of the same name comes first. */
export const VIA_MULTICAST = "multicast";
export const VIA_BLACKHOLE = "blackhole";

export interface PeerConfig {
  readonly name: string;
  readonly uri: RemoteUri;
  /** The interface of an Ethernet peer. */
  readonly interface?: string | undefined;
  readonly mtu?: number | undefined;
  readonly trusted?: boolean | undefined;
  readonly reliable?: boolean | undefined;
}

export interface RouteConfig {
  readonly prefix: NameKey;
  readonly via: string;
  readonly cost: number;
  /** These two narrow `via: multicast` to the faces on some interfaces, or of one group, by its canonical URI. */
  readonly interface?: string | undefined;
  readonly group?: string | undefined;
}

export interface FacesConfig extends FaceSystemSettings {
  readonly peers: readonly PeerConfig[];
  readonly routes: readonly RouteConfig[];
  readonly udpDriver: (typeof UDP_DRIVERS)[number];
}

/** Whether the daemon will need CAP_NET_RAW. */
export function usesEthernet({ ethernet }: Pick<FacesConfig, "ethernet">): boolean {
  return ethernet.isUsed;
}

const mtuField = field.integer({ min: MIN_MTU, max: MAX_PACKET_SIZE });

const idleTimeoutField = field
  .parsed((value) =>
    value === "never" ? Number.POSITIVE_INFINITY : field.within(parseDuration(value), { min: 100 }, formatDuration),
  )
  .default(600_000);

const selectorField = field.text((text) => parseSelector(text) && text);
const interfaceLists = {
  interfaces: field.list(selectorField).optional(),
  except: field.list(selectorField).default([]),
};

const rangesField = field
  .list(field.text((range) => (range === "*" ? ["0.0.0.0/0", "::/0"] : new Subnets([range]) && [range])))
  .transform((ranges) => ranges.flat());

const peerField = z.lazy(() =>
  field
    .section({
      name: field.text(String),
      uri: field.text(parseRemoteUri),
      interface: field.text(String).optional(),
      mtu: mtuField.optional(),
      trusted: field.flag.optional(),
      reliable: field.flag.optional(),
    })
    .superRefine(({ uri, mtu, reliable, interface: device }, context) => {
      const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
      const isEthernet = uri.protocol === "ether";
      if (mtu !== undefined && uri.protocol !== "udp" && !isEthernet)
        refuse("mtu", "only a UDP peer has an MTU, or an Ethernet one");
      if (reliable && uri.protocol.startsWith("ccnx")) refuse("reliable", "CCNx has no link reliability");
      if (isEthernet && device === undefined)
        refuse("uri", "an Ethernet peer needs an interface, such as interface: eth0");
      if (!isEthernet && device !== undefined) refuse("interface", "only an Ethernet peer has an interface");
      if (isEthernet && isGroup(uri))
        refuse("uri", "this is a group; enable ethernet.multicast and route via: multicast");
    }),
);

const udpGroupField = field.text((text) => {
  const uri = parseRemoteUri(text);
  if (uri.protocol !== "udp" || !isGroup(uri)) throw new Error("expected a group such as udp://224.0.23.170:56363");
  return { address: uri.host, port: uri.port };
});

const ethernetGroupField = field.text((text) => {
  if (!isMac(text) || !isGroupMac(text)) throw new Error(`expected a group address such as ${NFD_ETHERNET_GROUP}`);
  return text.toLowerCase();
});

const routeField = z.lazy(() =>
  field.section({
    prefix: prefixField,
    via: field.text(String),
    cost: field.integer().default(0),
    unversioned: field.flag.default(false),
    interface: selectorField.optional(),
    group: field
      .text((text) => {
        const uri = parseRemoteUri(text);
        if (!isGroup(uri))
          throw new Error(`expected a group such as udp://224.0.23.170:56363 or ether://[${NFD_ETHERNET_GROUP}]`);
        return formatUri(uri.protocol, { address: uri.host, port: uri.port });
      })
      .optional(),
  }),
);

const dialFromField = field.text((text) => {
  if (parseFaceUri(text).protocol !== "udp") throw new Error("expected a UDP port such as udp://:6363");
  return text.trim();
});

const originField = field.text((text) => {
  const origin = URL.canParse(text) ? new URL(text).origin : "null";
  if (origin === "null") throw new Error(`${quote(text)} is not an origin such as https://player.example.org`);
  return origin;
});

const ROUTES_PER_TURN = 32;

/**
 * The `routes` of a file that has many, checked a few at a time, since at a reload packets are waiting. Undefined if
 * they are few or one is wrong; the check of the whole file then deals with them.
 */
export async function readManyRoutes({ value }: Source): Promise<FaceFields["routes"] | undefined> {
  const written = (value as { routes?: unknown } | null | undefined)?.routes;
  if (!Array.isArray(written) || written.length <= ROUTES_PER_TURN) return undefined;
  const routes: FaceFields["routes"] = [];
  for (const route of written) {
    const { data } = routeField.safeParse(route, field.PARSING);
    if (!data) return undefined;
    if (routes.push(data) % ROUTES_PER_TURN === 0) await nextTurn();
  }
  return routes;
}

/** These stand at the top level of the configuration. */
export function faceFields(source: Source) {
  const listener = field.text((text) => {
    if (/^\s*(ether|dev):/i.test(text)) throw new Error("to listen on Ethernet, set ethernet.listen");
    const uri = parseFaceUri(text);
    return uri.protocol === "unix" && uri.path
      ? `unix://${uri.path.startsWith("/") || !source.file ? uri.path : source.resolvePath(uri.path)}`
      : text.trim();
  });
  return {
    listen: field.list(listener).default(DEFAULT_LISTENERS),
    dialFrom: field.list(dialFromField).default([]),
    peers: field
      .list(peerField)
      .superRefine(distinct("name"))
      .superRefine(distinct("uri", (peer) => JSON.stringify([peer.uri, peer.interface])))
      .default([]),
    routes: field.list(routeField).default([]),
    faces: field.defaulted({
      idleTimeout: idleTimeoutField,
      mtu: mtuField.default(MAX_PACKET_SIZE),
      congestionMarking: field.flag.default(true),
      reliable: field.flag.default(false),
      udpDriver: field.oneOf(UDP_DRIVERS).default("auto"),
      localTcp: field.defaulted({
        addresses: rangesField.default(["127.0.0.0/8", "::1/128"]),
        except: rangesField.default([]),
      }),
    }),
    multicast: field.defaulted({
      enabled: field.flag.default(false),
      groups: field.list(udpGroupField).default(Object.values(NFD_GROUPS)),
      adHoc: field.flag.default(false),
      ...interfaceLists,
    }),
    ethernet: field.defaulted({
      listen: field.flag.default(false),
      idleTimeout: idleTimeoutField,
      required: field.flag.default(true),
      ...interfaceLists,
      multicast: field.defaulted({
        enabled: field.flag.default(false),
        group: ethernetGroupField.default(NFD_ETHERNET_GROUP),
        adHoc: field.flag.default(false),
        ...interfaceLists,
      }),
    }),
    websocket: field.defaulted({
      local: field.flag.default(false),
      origins: field.list(originField).default([]),
      certificate: field.text(String).optional(),
      key: field.text(String).optional(),
    }),
    ccnx: field.defaulted({
      chunkType: field.integer({ min: 2, max: 0xffff }).default(5),
      endChunkType: field.integer({ min: 7, max: 0xffff }).default(8),
    }),
  };
}

type FaceFields = z.output<z.ZodObject<ReturnType<typeof faceFields>>>;

/** The canonical URIs of the groups that the configuration joins. */
function joinedGroups({ multicast, ethernet }: FaceFields): string[] {
  return [
    ...(multicast.enabled ? multicast.groups.map((group) => formatUri("udp", group)) : []),
    ...(ethernet.multicast.enabled ? [formatUri("ether", { address: ethernet.multicast.group, port: 0 })] : []),
  ];
}

function checkRoutes(source: Source, file: FaceFields): void {
  const peers = file.peers.map(({ name }) => name);
  const targets = [...peers, VIA_MULTICAST, VIA_BLACKHOLE];
  const groups = joinedGroups(file);
  for (const [index, route] of file.routes.entries()) {
    const { via, group } = route;
    const fault = (key: string, message: string): Error => source.fault(["routes", index, key], message);
    if (!targets.includes(via)) throw fault("via", `no peer is named ${quote(via)}; ${suggest(via, targets)}`);
    if (via !== VIA_MULTICAST || peers.includes(via)) {
      const stray = (["interface", "group"] as const).find((key) => route[key] !== undefined);
      if (stray) throw fault(stray, "this goes only with via: multicast");
    } else if (groups.length === 0) {
      throw fault("via", "multicast is off; set multicast.enabled or ethernet.multicast.enabled");
    } else if (group !== undefined && !groups.includes(group)) {
      throw fault("group", `this group is not joined; expected one of ${groups.join(", ")}`);
    }
  }
}

async function readTls(source: Source, { websocket, listen }: FaceFields): Promise<WebSocketSettings["tls"]> {
  const { certificate, key } = websocket;
  if (certificate === undefined && key === undefined) {
    const secure = listen.findIndex((uri) => parseFaceUri(uri).protocol === "wss");
    if (secure >= 0) throw source.fault(["listen", secure], "wss:// needs websocket.certificate and websocket.key");
    return undefined;
  }
  if (certificate === undefined || key === undefined)
    throw source.fault(["websocket"], "certificate and key go together");
  const { X509Certificate, createPrivateKey } = await import("node:crypto");
  async function read<T>(setting: string, file: string, what: string, parse: (pem: string) => T): Promise<[string, T]> {
    const pem = await readText(source.resolvePath(file)).catch((error) => {
      throw source.fault(["websocket", setting], causeOf(error));
    });
    try {
      return [pem, parse(pem)];
    } catch {
      throw source.fault(["websocket", setting], `${quote(file)} is not ${what} in PEM`);
    }
  }
  const [cert, leaf] = await read("certificate", certificate, "a certificate", (pem) => new X509Certificate(pem));
  const [keyPem, privateKey] = await read("key", key, "an unencrypted private key", createPrivateKey);
  if (!leaf.checkPrivateKey(privateKey))
    throw source.fault(["websocket", "key"], `${quote(key)} is not the key of ${quote(certificate)}`);
  return { cert, key: keyPem };
}

/** `trusted` is `domain.trust`. Throws an InputError for settings that do not go together, or a file that is wrong. */
export async function readFaces(source: Source, file: FaceFields, trusted: readonly string[]): Promise<FacesConfig> {
  checkRoutes(source, file);
  const { ethernet } = file;
  const hasEthernetPeer = file.peers.some(({ uri }) => uri.protocol === "ether");
  const { localTcp, udpDriver, ...faces } = file.faces;
  const [local, notLocal] = [new Subnets(localTcp.addresses), new Subnets(localTcp.except)];
  return {
    listen: file.listen,
    dialFrom: file.dialFrom,
    peers: file.peers,
    routes: file.routes,
    faces: {
      ...faces,
      trusted: new Subnets(trusted),
      isLocalTcp: (address) => local.has(address) && !notLocal.has(address),
      websocket: { local: file.websocket.local, origins: file.websocket.origins, tls: await readTls(source, file) },
      ccnx: { ...file.ccnx, unversioned: file.routes.filter((route) => route.unversioned).map(({ prefix }) => prefix) },
    },
    multicast: { ...file.multicast, groups: file.multicast.enabled ? file.multicast.groups : [] },
    ethernet: { ...ethernet, isUsed: ethernet.listen || ethernet.multicast.enabled || hasEthernetPeer },
    udpDriver,
  };
}
