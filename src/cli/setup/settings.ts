// Turns a role and the flags of `weir setup` into a configuration.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { causeOf, InputError } from "../../input/errors.ts";
import { isIP, parsePeerUri } from "../../net/address.ts";
import { PACKAGE_ROOT } from "../../util/package.ts";
import { ROLE_OPTIONS, ROLES, type Role, type RoleName } from "./roles.ts";

export interface RoleOptions {
  up?: string;
  trust?: string[];
  prefix?: string[];
  interface?: string[];
  scheme?: string;
  cache?: string;
  disk?: string;
  name?: string;
  gateway?: string;
}

interface Cache {
  prefix?: string;
  size?: string;
  packets?: number | undefined;
  scheme?: string;
  disk?: { path: string; size: string } | undefined;
  prefixes?: Cache[];
}

/** The keys that are changed here. The daemon's own reader checks the whole. */
interface Settings {
  name?: string;
  peers?: Array<{ name: string; uri: string; trusted?: boolean }> | undefined;
  routes?: Array<{ prefix: string; via: string }> | undefined;
  cache: Cache;
  domain?: { trust: string[] };
  ethernet?: { multicast: { interfaces?: string[] } };
  management?: { remoteRegistration: "any" };
  routing?: { propagate: { prefixes: string[] } };
  gateway?: { prefixes: string[]; listen: string };
}

/** The unit's CacheDirectory, and the image's volume. */
const DISK_PATH = "/var/cache/weir";
const VIDEO_PREFIX = "/video";

const readSample = (name: string): Settings => parse(readFileSync(join(PACKAGE_ROOT, "config", name), "utf8"));

function checkOptions(name: RoleName, options: RoleOptions): void {
  const { needs, takes }: Role = ROLES[name];
  for (const option of ROLE_OPTIONS) {
    const isGiven = options[option] !== undefined;
    if (!isGiven && needs.includes(option))
      throw new InputError(`the role ${name} needs --${option}; see "weir setup --help"`);
    if (isGiven && !needs.includes(option) && !takes.includes(option))
      throw new InputError(`the role ${name} has no use for --${option}`);
  }
}

/** A bare host, with or without a port, is reached over UDP. */
function peerUri(address: string): string {
  const uri = address.includes("://") ? address : `udp://${isIP(address) === 6 ? `[${address}]` : address}`;
  try {
    parsePeerUri(uri);
  } catch (error) {
    throw new InputError(`--up: ${causeOf(error)}`);
  }
  return uri;
}

function withCacheOptions(cache: Cache, { scheme, cache: size, disk }: RoleOptions): Cache {
  return {
    ...cache,
    ...(scheme !== undefined && { scheme }),
    ...(size !== undefined && { size, packets: undefined }),
    ...(disk !== undefined && { disk: disk === "none" ? undefined : { path: DISK_PATH, size: disk } }),
  };
}

/** An LTE router routes one prefix upwards, and gives it a cache of its own. */
function lteSettings(sample: Settings, options: RoleOptions): Settings {
  const [prefix = VIDEO_PREFIX, second] = options.prefix ?? [];
  if (second !== undefined) throw new InputError("--prefix: an LTE role takes one prefix");
  const prefixes = sample.cache.prefixes?.map((cache) => withCacheOptions({ ...cache, prefix }, options));
  return {
    ...sample,
    peers: sample.peers?.map((peer) => ({ ...peer, uri: peerUri(options.up!) })),
    routes: sample.routes?.map((route) => ({ ...route, prefix })),
    cache: { ...sample.cache, ...(prefixes && { prefixes }) },
  };
}

function otherSettings(name: RoleName, sample: Settings, options: RoleOptions): Settings {
  const { up, prefix: prefixes, interface: interfaces } = options;
  return {
    ...sample,
    peers: up === undefined ? undefined : [{ name: "hub", uri: peerUri(up) }],
    routes: up === undefined ? undefined : [{ prefix: "/", via: "hub" }],
    cache: withCacheOptions(readSample("pi.yaml").cache, options),
    ...(name === "hub" && { management: { remoteRegistration: "any" } }),
    ...(prefixes && { routing: { propagate: { prefixes } } }),
    ...(interfaces && { ethernet: { multicast: { ...sample.ethernet?.multicast, interfaces } } }),
  };
}

export function settingsFor(name: RoleName, options: RoleOptions): object {
  checkOptions(name, options);
  const sample = readSample(ROLES[name].sample);
  const isLte = ROLES[name].sample.startsWith("lte/");
  const settings = isLte ? lteSettings(sample, options) : otherSettings(name, sample, options);
  if (options.name !== undefined) settings.name = options.name;
  if (options.trust) settings.domain = { trust: options.trust };
  if (options.gateway !== undefined)
    settings.gateway = { prefixes: (isLte && options.prefix) || [VIDEO_PREFIX], listen: options.gateway };
  return settings;
}
