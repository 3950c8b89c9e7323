import { readFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import type { InterfaceIdentity } from "../../net/interface-filter.ts";
import type { RouterState } from "../../state/router-state.ts";
import { Timer } from "../../util/timers.ts";
import { loadAddon } from "./addon.ts";

const POLL_INTERVAL_MS = 1000;
const ARPHRD_ETHER = 1;
const InterfaceFlag = { Up: 0x1, Loopback: 0x8, Running: 0x40, Multicast: 0x1000 } as const;
/** Buses of real network cards. The interface of a virtual machine is on another. */
const HARDWARE_BUSES = ["pci", "usb", "platform", "sdio"];

export interface InterfaceAddress {
  /** A link-local IPv6 address has its zone. */
  readonly address: string;
  readonly subnet: string;
}

export interface NetworkInterface extends InterfaceIdentity {
  /** It is up and has a carrier. */
  readonly isRunning: boolean;
  readonly isLoopback: boolean;
  /** Empty unless it is running. */
  readonly addresses: readonly InterfaceAddress[];
  /** Known only through the addon. */
  readonly link?: {
    readonly index: number;
    readonly mtu: number;
    readonly isEthernet: boolean;
    readonly canMulticast: boolean;
    readonly isHardware: boolean;
  };
}

/** Node lists only the interfaces that run and have an address. Linux has the names of the others here. */
function allNames(): string[] {
  try {
    return [...readFileSync("/proc/net/dev", "utf8").matchAll(/^\s*(\S+):/gm)].map(([, name]) => name!);
  } catch {
    return [];
  }
}

/** Linux numbers each new interface. Without the addon, the number is known only while the interface is up. */
export function indexOf({ name, link }: NetworkInterface): number | undefined {
  if (link) return link.index;
  try {
    const rows = readFileSync("/proc/net/igmp", "utf8").matchAll(/^(\d+)\t(\S+?) *:/gm);
    return Number([...rows].find((row) => row[2] === name)?.[1]) || undefined;
  } catch {
    return undefined;
  }
}

export function listInterfaces(): NetworkInterface[] {
  const running = new Map<string, NetworkInterface>();
  for (const [label, entries = []] of Object.entries(networkInterfaces())) {
    // "eth0:1" is only a label on an address of eth0.
    const name = label.replace(/:.*/, "");
    const added = entries.map(({ address, cidr, scopeid }) => ({
      address: scopeid ? `${address}%${name}` : address,
      subnet: cidr ?? address,
    }));
    const { mac = "", internal: isLoopback = false } = entries[0] ?? {};
    const known = running.get(name);
    running.set(name, {
      name,
      mac,
      isLoopback,
      isRunning: true,
      ...known,
      addresses: [...(known?.addresses ?? []), ...added],
    });
  }
  const links = loadAddon()?.links();
  if (!links) {
    const idle = allNames().filter((name) => !running.has(name));
    return [
      ...running.values(),
      ...idle.map((name) => ({ name, mac: "", isLoopback: false, isRunning: false, addresses: [] })),
    ];
  }
  return links.map(({ name, index, type, flags, mtu, mac, bus = "" }) => ({
    name,
    mac: mac?.toString("hex").replace(/..\B/g, "$&:") ?? "",
    isRunning: (flags & InterfaceFlag.Up) !== 0 && (flags & InterfaceFlag.Running) !== 0,
    isLoopback: (flags & InterfaceFlag.Loopback) !== 0,
    addresses: running.get(name)?.addresses ?? [],
    link: {
      index,
      mtu,
      isEthernet: type === ARPHRD_ETHER && mac !== undefined,
      canMulticast: (flags & InterfaceFlag.Multicast) !== 0,
      isHardware: HARDWARE_BUSES.includes(bus),
    },
  }));
}

export interface WatchedInterface extends NetworkInterface {
  /** The interface as it last was with an address. A filter by subnet thus still matches while the carrier is gone. */
  readonly identity: InterfaceIdentity;
}

/** Looks at the interfaces once a second, for as long as its user needs it to. */
export class InterfaceWatch {
  private current = new Map<string, WatchedInterface>();
  private readonly timer = new Timer(() => this.look());

  /** `onLook` brings the user's faces up to date, and returns whether there should be further looks. */
  constructor(
    private readonly state: RouterState,
    private readonly onLook: (interfaces: ReadonlyMap<string, WatchedInterface>) => boolean,
  ) {}

  look(): void {
    const { timers, incidents } = this.state;
    timers.set(this.timer, timers.clock.now() + POLL_INTERVAL_MS);
    let found: NetworkInterface[];
    try {
      found = listInterfaces();
    } catch (err) {
      incidents.report("cannot list the interfaces", { err });
      return;
    }
    this.current = new Map(
      found.map((device) => {
        const earlier = device.addresses.length === 0 ? this.current.get(device.name)?.identity : undefined;
        return [
          device.name,
          { ...device, identity: earlier ? { ...earlier, mac: device.mac || earlier.mac } : device },
        ];
      }),
    );
    if (!this.onLook(this.current)) this.stop();
  }

  stop(): void {
    this.state.timers.cancel(this.timer);
  }
}
