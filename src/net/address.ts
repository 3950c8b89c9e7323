import { lookup } from "node:dns/promises";
import { BlockList, isIPv4, SocketAddress } from "node:net";
import { quote, suggest } from "../input/errors.ts";

const DEFAULT_PORTS = {
  udp: 6363,
  tcp: 6363,
  "ccnx+udp": 9695,
  "ccnx+tcp": 9695,
  ws: 9696,
  wss: 9697,
  http: 8363,
} as const;
/** What `sockaddr_un` holds on Linux. */
const MAX_SOCKET_PATH = 107;

export type Family = 4 | 6;

export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

export interface IpUri {
  readonly protocol: keyof typeof DEFAULT_PORTS;
  readonly family: Family | undefined;
  /** An address or a DNS name. A listener may leave it empty, for all addresses. */
  readonly host: string;
  readonly port: number;
}

/** A station or a group on an Ethernet link. It has no ports. */
export interface EtherUri {
  readonly protocol: "ether";
  /** A MAC address in lower case, with colons. */
  readonly host: string;
  readonly port: 0;
}

/** The far end of a face. */
export type RemoteUri = IpUri | EtherUri;

/** An empty path stands for the default socket. */
export type FaceUri = IpUri | { readonly protocol: "unix"; readonly path: string };

const PROTOCOLS = [...Object.keys(DEFAULT_PORTS), "unix"];

function isIpProtocol(scheme: string): scheme is IpUri["protocol"] {
  return Object.hasOwn(DEFAULT_PORTS, scheme);
}

export class UnsupportedProtocol extends Error {}

/** Throws with the reason if the text is no such URI. */
export function parseFaceUri(text: string): FaceUri {
  const [, protocol, digit, rest] = /^([a-z+]+?)([46]?):\/\/(.*)$/is.exec(text.trim()) ?? [];
  if (protocol === undefined || rest === undefined)
    throw new Error(`${quote(text)} is not a URI such as udp://192.0.2.1:6363`);
  const scheme = protocol.toLowerCase();
  if (scheme === "unix" && !digit) {
    if (Buffer.byteLength(rest) > MAX_SOCKET_PATH)
      throw new Error(`a socket's path has at most ${MAX_SOCKET_PATH} bytes`);
    if (rest.includes("\0")) throw new Error(`${quote(rest)} is not a path`);
    return { protocol: "unix", path: rest };
  }
  if (!isIpProtocol(scheme))
    throw new UnsupportedProtocol(`unknown protocol ${quote(protocol)}; ${suggest(scheme, PROTOCOLS)}`);

  const [, bracketed, plain, port = String(DEFAULT_PORTS[scheme])] =
    /^(?:\[([^\]]+)\]|([\w.-]*))(?::(\d{1,5}))?\/?$/.exec(rest) ?? [];
  const host = bracketed ?? plain;
  const looksNumeric = bracketed !== undefined || /^[\d.]+$/.test(host ?? "");
  if (host === undefined || (looksNumeric && !isIP(host))) {
    throw new Error(`${quote(rest)} is not a host and port such as 192.0.2.1:6363 or [2001:db8::1]:6363`);
  }
  if (Number(port) > 65535) throw new Error(`port ${port} is above 65535`);
  const family = (isIP(host) || Number(digit) || undefined) as Family | undefined;
  if (digit && family !== Number(digit)) throw new Error(`${host} is not an IPv${digit} address`);
  return { protocol: scheme, family, host: isIP(host) === 6 ? normaliseV6(host) : host, port: Number(port) };
}

/** 4, 6, or 0 for anything else, as Node's function gives. That one takes milliseconds to compile its pattern for IPv6. */
export function isIP(host: string): number {
  if (!host.includes(":")) return isIPv4(host) ? 4 : 0;
  try {
    normaliseV6(host);
    return /^[^%]+(%[\w.:-]+)?$/.test(host) ? 6 : 0;
  } catch {
    return 0;
  }
}

function normaliseV6(host: string): string {
  const [address, zone] = host.split("%");
  return new SocketAddress({ address, family: "ipv6" }).address + (zone ? `%${zone}` : "");
}

/** For the far end of a face over IP. */
export function parsePeerUri(text: string): IpUri {
  const uri = parseFaceUri(text);
  if (uri.protocol === "unix" || uri.protocol === "ws" || uri.protocol === "wss" || uri.protocol === "http")
    throw new UnsupportedProtocol("a peer is reached over udp://, tcp://, ether://, ccnx+udp:// or ccnx+tcp://");
  if (!uri.host || uri.port === 0) throw new Error(`${quote(text)} needs a host and a port above 0`);
  return uri;
}

export function parseRemoteUri(text: string): RemoteUri {
  const rest = /^ether:\/\/(.*?)\/?$/is.exec(text.trim())?.[1];
  if (rest === undefined) return parsePeerUri(text);
  const mac = rest.replace(/^\[(.*)\]$/, "$1");
  if (!isMac(mac)) throw new Error(`${quote(rest)} is not a MAC address such as [02:00:00:00:00:01]`);
  return { protocol: "ether", host: mac.toLowerCase(), port: 0 };
}

/** NFD's canonical form, if the host is an address. */
export function formatUri(protocol: string, { address, port }: Endpoint): string {
  if (protocol === "ether") return `ether://[${address}]`;
  const family = isIP(address);
  return `${protocol}${family || ""}://${family === 6 ? `[${address}]` : address}:${port}`;
}

export function familyOf(address: string): Family {
  return address.includes(":") ? 6 : 4;
}

export function wildcard(family: Family): string {
  return family === 6 ? "::" : "0.0.0.0";
}

export function isLoopback(address: string): boolean {
  return address.startsWith("127.") || address === "::1";
}

export function isMulticast(address: string): boolean {
  return /^(22[4-9]\.|23\d\.|ff[0-9a-f]{2}:)/i.test(address);
}

export function isMac(text: string): boolean {
  return /^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i.test(text);
}

export function isGroupMac(mac: string): boolean {
  return Number.parseInt(mac.slice(0, 2), 16) % 2 === 1;
}

/** Whether it names a multicast group, of IP or of Ethernet. */
export function isGroup({ protocol, host }: RemoteUri): boolean {
  return protocol === "ether" ? isGroupMac(host) : isMulticast(host);
}

/** Of a name's addresses, an IPv4 one, which is also what ndn-cxx takes. */
export async function resolveEndpoint({ host, family, port }: IpUri): Promise<Endpoint> {
  if (isIP(host)) return { address: host, port };
  const found = await lookup(host, { family: family ?? 0, all: true });
  return { address: (found.find((entry) => entry.family === 4) ?? found[0]!).address, port };
}

/** Addresses and CIDR ranges. Throws on anything else. */
export class Subnets {
  /** One for each family, since a BlockList takes `::/0` to hold every IPv4 address too. */
  private readonly lists = { 4: new BlockList(), 6: new BlockList() };

  constructor(ranges: readonly string[]) {
    for (const range of ranges) {
      const [, address = "", length] = /^([^/]*)(?:\/(\d+))?$/.exec(range) ?? [];
      const family = familyOf(address);
      try {
        this.lists[family].addSubnet(address, Number(length ?? (family === 6 ? 128 : 32)), `ipv${family}`);
      } catch {
        throw new Error(`${quote(range)} is not an address or a range such as 10.0.0.0/24`);
      }
    }
  }

  has(address: string): boolean {
    return this.lists[familyOf(address)].check(address.replace(/%.*/, ""), `ipv${familyOf(address)}`);
  }
}
