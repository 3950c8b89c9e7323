import type { Face, FaceProperties, Transport } from "../link/face.ts";
import type { Router } from "../router/router.ts";
import { LP } from "../wire/lp.ts";
import { type Framing, NDN_FRAMING } from "../wire/stream-reader.ts";
import { TT } from "../wire/tlv.ts";

/** What a face speaks over its UDP or TCP socket: NDN, or CCNx through the gateway. */
export interface WireProtocol {
  /** Goes before `udp` and `tcp` in URIs. */
  readonly uriPrefix: string;
  readonly mayBeLocal: boolean;
  readonly framing: Framing;
  /** Whether a stranger's datagram that starts so deserves a face. */
  recognises(firstByte: number): boolean;
  addFace(transport: Transport, properties: FaceProperties): Face | undefined;
}

export function ndnProtocol(router: Router): WireProtocol {
  return {
    uriPrefix: "",
    mayBeLocal: true,
    framing: NDN_FRAMING,
    recognises: (firstByte) => firstByte === TT.Interest || firstByte === TT.Data || firstByte === LP.Packet,
    addFace: (transport, properties) => router.addFace(transport, properties),
  };
}
