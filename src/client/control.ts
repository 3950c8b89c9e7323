import { invokeGeneric, list, type StatusDataset } from "@ndn/nfdmgmt";
import type { Name } from "@ndn/packet";
import { Decoder } from "@ndn/tlv";
import { printable } from "../input/errors.ts";
import { ControlParameters, type Parameters } from "../mgmt/records.ts";
import type { Connection } from "./connection.ts";

export class CommandFailed extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly body: Parameters,
  ) {
    super(message);
  }
}

function unanswered(connection: Connection, cause: unknown): Error {
  if (!/Interest rejected/.test(String(cause))) return cause as Error;
  return new Error(
    `no answer from the forwarder at ${connection.uri}; management works only over a Unix socket or loopback TCP`,
    { cause },
  );
}

/** Issues a management command. Anything but success throws. */
export async function command(
  connection: Connection,
  verb: string,
  parameters: Parameters,
  retx = 0,
): Promise<Parameters> {
  const request = Object.assign(new ControlParameters(), parameters);
  const response = await invokeGeneric(verb, request, {
    cOpts: { fw: connection.fw, retx: { limit: retx, interval: 200 } },
  }).catch((error) => {
    throw unanswered(connection, error);
  });
  const body = response.body.length > 0 ? Decoder.decode(response.body, ControlParameters) : {};
  if (response.statusCode === 200) return body;
  throw new CommandFailed(
    response.statusCode,
    `the forwarder refused ${verb}: ${printable(response.statusText)} (${response.statusCode})`,
    body,
  );
}

export function dataset<Record>(connection: Connection, type: StatusDataset<Record>): Promise<Record[]> {
  return list(type, { cOpts: { fw: connection.fw } }).catch((error) => {
    throw unanswered(connection, error);
  });
}

/** Routes a prefix to this application, now and after each reconnection. */
export async function register(connection: Connection, name: Name): Promise<void> {
  await command(connection, "rib/register", { name });
  // NDNts loses the first packet after a reconnection. If all fail, the link is down again and another "up" follows.
  connection.face.addEventListener("up", () => void command(connection, "rib/register", { name }, 5).catch(() => {}));
}
