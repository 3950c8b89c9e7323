import { join, resolve } from "node:path";
import { PACKAGE_ROOT } from "../../util/package.ts";

/** What the C addon exports. Its source in src/native describes each function. */
export interface Addon {
  readonly version?: number;
  encodeAddress(host: string, port: number): Buffer;
  hostOf(address: Buffer): string;
  linkAddress(interfaceIndex: number): Buffer;
  open(
    local: Buffer,
    remote: Buffer | null,
    shared: number,
    receiveBufferBytes: number,
    bytes: Buffer,
    slots: Buffer,
    onReady: (count: number, hasRoom: number) => void,
  ): object;
  close(socket: object): void;
  send(socket: object, bytes: Buffer, slots: Buffer, first: number, end: number, offload: number): number;
  queued(socket: object): number;
  setMembership(socket: object, mac: Buffer, isMember: number): void;
  links(): Array<{ name: string; index: number; mac?: Buffer; mtu: number; type: number; flags: number; bus?: string }>;
  allowFragmentation(descriptor: number): void;
  hearOwnGroupsOnly(descriptor: number): number;
  backlog(descriptor: number): number;
  openReader(bytes: Buffer, reads: Buffer, onReads: (count: number) => void): number;
  readStream(reader: number, descriptor: number, id: number): void;
}

/** Goes up whenever the addon's functions change, so that a file left from an older Weir is not used. */
const ADDON_VERSION = 3;

export const HOW_TO_BUILD = `on Linux, with a C compiler installed, run: node ${join(PACKAGE_ROOT, "src/native/compile.mjs")}`;

let loaded: Addon | null | undefined;

/** Undefined if it has not been built for this version of Weir. */
export function loadAddon(): Addon | undefined {
  if (loaded === undefined) {
    try {
      const module = { exports: {} as Addon };
      process.dlopen(module, resolve(process.env.WEIR_ADDON ?? join(PACKAGE_ROOT, "build", "udp.node")));
      const addon = module.exports;
      loaded = addon.version === ADDON_VERSION ? addon : null;
    } catch {
      loaded = null;
    }
  }
  return loaded ?? undefined;
}

/** The file descriptor of one of Node's sockets, which only its handle shows; -1 once it is closed. */
export function descriptorOf(socket: object): number {
  return (socket as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

/** The same for a `node:dgram` socket, which keeps its handle under a symbol. */
export function dgramDescriptorOf(socket: object): number {
  const states = Object.getOwnPropertySymbols(socket).map((key) => Reflect.get(socket, key));
  return states.find((state) => typeof state?.handle?.fd === "number")?.handle.fd ?? -1;
}
