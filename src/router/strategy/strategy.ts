import type { Pending } from "../core.ts";
import type { Detours } from "../detours.ts";
import type { Face } from "../face.ts";
import type { Forwarding } from "../forwarding.ts";
import type { Suppression } from "./suppression.ts";

/** Chooses where Interests go. In each hook, `forwarding.interest` is the entry's latest Interest. */
export interface Strategy {
  afterReceiveInterest(entry: Pending, ingress: Face, forwarding: Forwarding, detours: Detours): void;
  /** The reason is already on the out-record. If no upstream is awaited afterwards, the entry ends. */
  afterReceiveNack?(entry: Pending, forwarding: Forwarding): void;
  afterNewNextHop?(entry: Pending, egress: Face, forwarding: Forwarding): void;
}

export interface StrategyDefinition {
  /** The component after /localhost/nfd/strategy. */
  readonly name: string;
  /** That of the NFD strategy that it behaves like. */
  readonly version: number;
  readonly describe: string;
  /** Throws a RangeError for bad parameters. */
  create(suppression: Suppression, parameters: ReadonlyMap<string, number>): Strategy;
}
