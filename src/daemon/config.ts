import { hostname } from "node:os";
import * as z from "zod";
import { type IpUri, isMulticast, parseFaceUri, parsePeerUri, Subnets } from "../face/address.ts";
import type { FaceDefaults } from "../face/host.ts";
import { type MulticastSettings, NFD_GROUPS } from "../face/multicast.ts";
import type { Source } from "../input/document.ts";
import { causeOf, quote, suggest } from "../input/errors.ts";
import * as field from "../input/fields.ts";
import { readText } from "../input/text.ts";
import type { ManagementPolicy } from "../mgmt/authority.ts";
import { DEFAULT_HELLO_INTERVAL, type RouterConfig } from "../router/config.ts";
import { MIN_MTU } from "../router/face.ts";
import type { NameKey } from "../wire/name.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { keyFromUri } from "../wire/uri.ts";
import { LOG_FORMATS, LOG_LEVELS, type LogConfig } from "./log.ts";
import { managementField, readPolicy } from "./management-schema.ts";
import { loadModules, type Registry } from "./plugins.ts";
import { cacheField, distinct, limitsField, prefixField, strategyField } from "./router-schema.ts";
import { UDP_DRIVERS } from "./udp-driver.ts";

export const DEFAULT_LISTENERS = ["unix://", "udp://:6363", "tcp://:6363", "http://127.0.0.1:8363"];
const MIN_KEY_LENGTH = 16;
const MAX_NAME_SIZE = 1024;

export interface PeerConfig {
  readonly name: string;
  readonly uri: IpUri;
  readonly mtu?: number | undefined;
  readonly trusted?: boolean | undefined;
}

export interface RouteConfig {
  readonly prefix: NameKey;
  readonly via: string;
  readonly cost: number;
}

export interface DaemonConfig {
  readonly router: RouterConfig;
  readonly listen: readonly string[];
  readonly peers: readonly PeerConfig[];
  readonly routes: readonly RouteConfig[];
  readonly faces: FaceDefaults;
  readonly udpDriver: (typeof UDP_DRIVERS)[number];
  readonly log: LogConfig;
  readonly multicast: MulticastSettings;
  readonly management: ManagementPolicy;
  /** What the operator should know about how the file was read. */
  readonly notes?: readonly string[];
}

const mtuField = field.integer({ min: MIN_MTU, max: MAX_PACKET_SIZE });

const peerField = field
  .section({
    name: field.text(String),
    uri: field.text(parsePeerUri),
    mtu: mtuField.optional(),
    trusted: field.flag.optional(),
  })
  .refine(({ uri, mtu }) => mtu === undefined || uri.protocol === "udp", {
    path: ["mtu"],
    message: "only a UDP peer has an MTU",
  });

const groupField = field.text((text) => {
  const { protocol, host, port } = parsePeerUri(text);
  if (protocol !== "udp" || !isMulticast(host)) throw new Error("expected a group such as udp://224.0.23.170:56363");
  return { address: host, port };
});

function configSchema(registry: Registry, source: Source) {
  const listener = field.text((text) => {
    const uri = parseFaceUri(text);
    return uri.protocol === "unix" && uri.path
      ? `unix://${uri.path.startsWith("/") || !source.file ? uri.path : source.resolvePath(uri.path)}`
      : text.trim();
  });
  return field.section({
    version: field.formatVersion(1),
    name: prefixField
      .refine((name) => name !== "" && name.length <= MAX_NAME_SIZE, `a router's name has 1 to ${MAX_NAME_SIZE} bytes`)
      .optional(),
    listen: field.list(listener).default(DEFAULT_LISTENERS),
    peers: field
      .list(peerField)
      .superRefine(distinct("name"))
      .superRefine(distinct("uri", ({ uri }) => JSON.stringify(uri)))
      .default([]),
    routes: field
      .list(
        field.section({
          prefix: prefixField,
          via: field.text(String),
          cost: field.integer().default(0),
          unversioned: field.flag.default(false),
        }),
      )
      .default([]),
    strategies: field
      .list(field.section({ prefix: prefixField, strategy: strategyField }))
      .superRefine(distinct("prefix"))
      .default([]),
    regions: field.list(prefixField).default([]),
    cache: cacheField(registry),
    modules: z.unknown().optional(),
    domain: field.defaulted({
      trust: field.list(field.text((range) => new Subnets([range]) && range)).default([]),
      keyFile: field.text(String).optional(),
      helloInterval: field.duration({ min: 200 }).default(DEFAULT_HELLO_INTERVAL),
    }),
    faces: field.defaulted({
      idleTimeout: field.duration({ min: 100 }).default(600_000),
      mtu: mtuField.default(MAX_PACKET_SIZE),
      congestionMarking: field.flag.default(true),
      udpDriver: field.oneOf(UDP_DRIVERS).default("auto"),
    }),
    multicast: field.defaulted({
      enabled: field.flag.default(false),
      groups: field.list(groupField).default(Object.values(NFD_GROUPS)),
      interfaces: field.list(field.text(String)).optional(),
      except: field.list(field.text(String)).default([]),
    }),
    ccnx: field.defaulted({
      chunkType: field.integer({ min: 2, max: 0xffff }).default(5),
      endChunkType: field.integer({ min: 7, max: 0xffff }).default(8),
    }),
    management: managementField,
    limits: limitsField,
    log: field.defaulted({
      level: field.oneOf(LOG_LEVELS).default("info"),
      format: field.oneOf(LOG_FORMATS).default("auto"),
    }),
  });
}

async function readDomainKey(source: Source, file: string | undefined): Promise<Buffer | undefined> {
  if (file === undefined) return undefined;
  try {
    const key = (await readText(source.resolvePath(file))).trim();
    if (key.length < MIN_KEY_LENGTH)
      throw new Error(`the key in ${quote(file)} has fewer than ${MIN_KEY_LENGTH} characters`);
    return Buffer.from(key);
  } catch (error) {
    throw source.fault(["domain", "keyFile"], causeOf(error));
  }
}

/** Checks a configuration and loads what it refers to. Throws an InputError that names each fault's place. */
export async function readConfig(source: Source, registry?: Registry): Promise<DaemonConfig> {
  const file = source.check(configSchema(await loadModules(source, registry), source));
  const names = file.peers.map(({ name }) => name);
  for (const [index, { via }] of file.routes.entries()) {
    if (!names.includes(via))
      throw source.fault(["routes", index, "via"], `no peer is named ${quote(via)}; ${suggest(via, names)}`);
  }
  return {
    router: {
      name: file.name ?? keyFromUri(`/weir/${encodeURIComponent(hostname()) || "router"}`),
      regions: file.regions,
      strategies: file.strategies.map(({ prefix, strategy }) => [prefix, strategy]),
      zones: file.cache,
      domainKey: await readDomainKey(source, file.domain.keyFile),
      helloInterval: file.domain.helloInterval,
      limits: file.limits,
    },
    listen: file.listen,
    peers: file.peers,
    routes: file.routes,
    faces: {
      ...file.faces,
      trusted: new Subnets(file.domain.trust),
      ccnx: { ...file.ccnx, unversioned: file.routes.filter((route) => route.unversioned).map(({ prefix }) => prefix) },
    },
    multicast: { ...file.multicast, groups: file.multicast.enabled ? file.multicast.groups : [] },
    management: await readPolicy(source, file.management),
    udpDriver: file.faces.udpDriver,
    log: file.log,
  };
}
