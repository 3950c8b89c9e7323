// NFD's management protocol, from the client's side: commands and datasets.
import { Segment } from "@ndn/naming-convention2";
import { ControlResponse, type StatusDataset } from "@ndn/nfdmgmt";
import { Component, type Data, Interest, Name, TT } from "@ndn/packet";
import { Decoder, Encoder } from "@ndn/tlv";
import { printable } from "../input/errors.ts";
import { ControlParameters, type Parameters } from "../mgmt-protocol/records.ts";
import { signCommand } from "./signer.ts";

export const MANAGEMENT_PREFIX = new Name(["localhost", "nfd"]);

/** A forwarder, as far as managing it goes. */
export interface Managed {
  readonly uri: string;
  /** Rejects with Unanswered at the end of the Interest's lifetime. */
  ask(interest: Interest): Promise<Data>;
}

export class Unanswered extends Error {
  static readonly ADVICE = "management works only over a Unix socket or loopback TCP";

  constructor(uri: string) {
    super(`no answer from the forwarder at ${uri}; ${Unanswered.ADVICE}`);
  }
}

export class CommandFailed extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly body: Parameters,
  ) {
    super(message);
  }
}

/** Issues a management command. Anything but success throws. */
export async function command(
  forwarder: Managed,
  verb: string,
  parameters: Parameters,
  timeoutMs = Interest.DefaultLifetime,
): Promise<Parameters> {
  const request = Encoder.encode(Object.assign(new ControlParameters(), parameters));
  const name = MANAGEMENT_PREFIX.append(...verb.split("/"), new Component(TT.GenericNameComponent, request));
  const interest = new Interest(name, Interest.Lifetime(timeoutMs));
  await signCommand(interest);
  const response = Decoder.decode((await forwarder.ask(interest)).content, ControlResponse);
  const body = response.body.length > 0 ? Decoder.decode(response.body, ControlParameters) : {};
  if (response.statusCode === 200) return body;
  throw new CommandFailed(
    response.statusCode,
    `the forwarder refused ${verb}: ${printable(response.statusText)} (${response.statusCode})`,
    body,
  );
}

/** Asks for no segment that does not exist, so that looking at a forwarder leaves nothing in its PIT. */
export async function readDataset(forwarder: Managed, name: Name): Promise<Buffer> {
  const first = await forwarder.ask(new Interest(name, Interest.CanBePrefix, Interest.MustBeFresh));
  const segment = (index: number): Promise<Data> =>
    forwarder.ask(new Interest(first.name.replaceAt(-1, Segment.create(index))));
  const segments = [first.name.at(-1).as(Segment) === 0 ? first : await segment(0)];
  while (!segments.at(-1)!.isFinalBlock) segments.push(await segment(segments.length));
  return Buffer.concat(segments.map(({ content }) => content));
}

/** `mend` may change the bytes before they are decoded. */
export async function dataset<Record>(
  forwarder: Managed,
  type: StatusDataset<Record>,
  mend?: (content: Uint8Array) => void,
): Promise<Record[]> {
  const name = MANAGEMENT_PREFIX.append(...type.datasetName.split("/"), ...(type.datasetParams ?? []));
  const content = await readDataset(forwarder, name);
  mend?.(content);
  const decoder = new Decoder(content);
  const records: Record[] = [];
  while (!decoder.eof) records.push(decoder.decode(type));
  return records;
}
