import { PassThrough } from "node:stream";
import type { Transport as NdntsTransport } from "@ndn/l3face";
import type { Face, Transport } from "../link/face.ts";
import type { Router } from "../router/router.ts";
import { cloneBytes } from "../wire/bytes.ts";
import { required } from "./host.ts";

/** Makes a face of any NDNts transport. It lasts until either side closes. */
export function addNdntsTransport(router: Router, ndnts: NdntsTransport): Face {
  const outgoing = new PassThrough({ objectMode: true });
  const transport = {
    queuedBytes: 0,
    send(bytes: Buffer, start: number, end: number) {
      transport.queuedBytes += end - start;
      outgoing.write(cloneBytes(bytes, start, end));
    },
    close: () => void outgoing.end(),
  } satisfies Transport;
  const face = required(
    router.addFace(transport, {
      remoteUri: `ndnts://${encodeURIComponent(String(ndnts))}`,
      localUri: "ndnts://",
      local: ndnts.attributes.local ?? false,
      multiAccess: ndnts.attributes.multicast ?? false,
      persistency: "persistent",
      mtu: ndnts.mtu,
    }),
  );

  async function* frames(): AsyncIterable<Uint8Array> {
    for await (const frame of outgoing) {
      transport.queuedBytes -= frame.length;
      yield frame;
    }
  }

  async function receive(): Promise<void> {
    // The Router may write to a frame, and this one is not ours.
    for await (const { tlv } of ndnts.rx) face.receive(Buffer.from(tlv));
  }

  const close = (): void => face.close();
  receive().then(close, close);
  ndnts.tx(frames()).then(close, close);
  return face;
}
