import { consume, produce } from "@ndn/endpoint";
import { Data, digestSigning, Interest, type Name } from "@ndn/packet";
import { type Connection, showNack } from "./connection.ts";
import { register } from "./register.ts";

export type PingResult = { readonly rtt: number } | { readonly failure: string };

/** Asks for `<prefix>/ping/<sequence>`, as ndnping does. */
export async function ping(
  connection: Connection,
  prefix: Name,
  sequence: number,
  timeout: number,
): Promise<PingResult> {
  const interest = new Interest(
    prefix.append("ping", String(sequence)),
    Interest.MustBeFresh,
    Interest.Lifetime(Math.ceil(timeout)),
  );
  const abort = new AbortController();
  let failure = "timeout";
  const stopListening = connection.onNack((nack) => {
    if (!nack.interest.name.equals(interest.name)) return;
    failure = `Nack: ${showNack(nack.reason)}`;
    abort.abort();
  });
  try {
    const exchange = consume(interest, { fw: connection.fw, signal: abort.signal });
    await exchange;
    return { rtt: exchange.rtt! };
  } catch {
    return { failure };
  } finally {
    stopListening();
  }
}

export async function servePings(connection: Connection, prefix: Name): Promise<void> {
  const name = prefix.append("ping");
  produce(name, async (interest) => new Data(interest.name, Data.FreshnessPeriod(1000)), {
    fw: connection.fw,
    announcement: false,
    dataSigner: digestSigning,
  });
  await register(connection, name);
}
