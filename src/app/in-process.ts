// Joins an NDNts Forwarder to the Router in the same process, with no socket between them.
import { type FwFace, ReadvertiseDestination } from "@ndn/fw";
import { Transport } from "@ndn/l3face";
import type { Name } from "@ndn/packet";
import { Decoder } from "@ndn/tlv";
import { pushable } from "@ndn/util";
import { required } from "../face/host.ts";
import type { Face } from "../link/face.ts";
import type { Rib } from "../mgmt/rib.ts";
import { ORIGINS, RouteFlag } from "../mgmt-protocol/routes.ts";
import type { Router } from "../router/router.ts";
import { cloneBytes } from "../wire/bytes.ts";
import { keyFromBytes } from "../wire/uri.ts";

/** An NDNts transport whose far end is a local face of the Router. It lasts until either side closes. */
export class InProcessTransport extends Transport {
  readonly face: Face;
  override readonly rx: AsyncIterable<Decoder.Tlv>;

  /** `id` is for a face with a reserved identifier. */
  constructor(router: Router, label: string, id?: number) {
    super({ local: true, describe: label });
    const batches = pushable<Buffer[]>();
    let batch: Buffer[] = [];
    const routerEnd = {
      queuedBytes: 0,
      send(bytes: Buffer, start: number, end: number) {
        routerEnd.queuedBytes += end - start;
        // A batch waits for the next turn of the event loop. An application that the cache answers would otherwise
        // run in an unbroken chain of promises, and keep the sockets from being read.
        if (batch.push(cloneBytes(bytes, start, end)) > 1) return;
        setImmediate(() => {
          batches.push(batch);
          batch = [];
        });
      },
      close: () => batches.stop(),
    };
    this.face = required(
      router.addFace(routerEnd, {
        id,
        remoteUri: `ndnts://${label}`,
        localUri: "ndnts://",
        local: true,
        persistency: "persistent",
      }),
    );
    this.rx = (async function* () {
      for await (const frames of batches) {
        for (const frame of frames) {
          routerEnd.queuedBytes -= frame.length;
          yield new Decoder(frame).read();
        }
      }
    })();
  }

  override get mtu(): number {
    return Number.POSITIVE_INFINITY;
  }

  override async tx(frames: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      // The Router may write to a frame, so it gets a copy.
      for await (const frame of frames) this.face.receive(Buffer.from(frame));
    } finally {
      this.face.close();
    }
  }
}

/** Puts producers' prefixes straight into the RIB, so that a new route is there before the next Interest. */
class Registrar extends ReadvertiseDestination {
  constructor(
    private readonly rib: Rib,
    private readonly face: Face,
  ) {
    super();
  }

  protected override async doAdvertise(name: Name): Promise<void> {
    const route = { face: this.face, origin: ORIGINS.app, cost: 0, flags: RouteFlag.Capture };
    if (!this.rib.register(keyFromBytes(name.value), route)) throw new Error("too many routes");
  }

  protected override async doWithdraw(name: Name): Promise<void> {
    this.rib.unregister(keyFromBytes(name.value), this.face, ORIGINS.app);
  }
}

/**
 * Given the two ends of one link, sends the Forwarder's Interests to the Router,
 * and makes the prefixes of the Forwarder's producers routes of the Router.
 */
export function routeBothWays(ndntsEnd: FwFace, routerEnd: Face, rib: Rib): void {
  const registrar = new Registrar(rib, routerEnd);
  ndntsEnd.addRoute("/", false);
  registrar.enable(ndntsEnd.fw);
  ndntsEnd.addEventListener("close", () => registrar.disable());
}
