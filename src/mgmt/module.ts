import { Name } from "@ndn/packet";
import type { Parameters } from "../mgmt-protocol/records.ts";
import { MAX_PREFIX_DEPTH } from "../table/prefix-table.ts";
import type { Steps } from "../util/steps.ts";
import { type NameKey, NameView } from "../wire/name.ts";
import { bytesFromKey, keyFromBytes, keyFromUri } from "../wire/uri.ts";

export const LOCALHOST = keyFromUri("/localhost");

/** A dataset of fewer faces is made at once, and so is never refused for others that are being made. */
export const FACES_PER_STEP = 64;

/** A command that is not carried out, with the protocol's status code. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly body?: Parameters,
  ) {
    super(message);
  }
}

export interface Command {
  readonly required?: ReadonlyArray<keyof Parameters>;
  readonly optional?: ReadonlyArray<keyof Parameters>;
  /** Returns the body of the response, or throws a Refusal. Only `rib/announce` gives an announcement. */
  run(parameters: Parameters, requesterId: number, announcement?: Buffer): Parameters | Promise<Parameters>;
}

export interface Dataset {
  /** Set if the name has one more component, which `read` is then given. */
  readonly takesArgument?: boolean;
  /** One that can be large is read in steps. */
  read(argument: Buffer): Uint8Array[] | Steps<Uint8Array[]>;
}

/** Handlers by module and verb, such as `rib/register`. */
export interface Module {
  readonly commands?: Readonly<Record<string, Command>>;
  readonly datasets?: Readonly<Record<string, Dataset>>;
}

const scratch = new NameView(0);

export function keyOf(name: Name): NameKey {
  const fault = scratch.parse(Buffer.from(name.value), 0, name.value.length);
  if (fault) throw new Refusal(400, fault);
  return keyFromBytes(name.value);
}

export function nameOf(key: NameKey): Name {
  return new Name(bytesFromKey(key));
}

export function prefixOf(name: Name): NameKey {
  if (name.length > MAX_PREFIX_DEPTH) throw new Refusal(414, `A prefix has at most ${MAX_PREFIX_DEPTH} components`);
  return keyOf(name);
}

/** The value that Flags and Mask give to one bit; undefined if they leave it alone. */
export function flagBit({ flags, mask }: Parameters, bit: number): boolean | undefined {
  return mask !== undefined && mask & bit ? !!(flags! & bit) : undefined;
}
