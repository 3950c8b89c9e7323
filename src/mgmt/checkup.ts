import { loadAddon } from "../face/kernel/addon.ts";
import { openDgram } from "../face/kernel/routing.ts";
import { RECEIVE_BUFFER_SIZE } from "../face/udp/socket.ts";
import type { Face } from "../link/face.ts";
import {
  type Checkup,
  MAX_PROBE_BYTES,
  MAX_PROBE_WAIT_MS,
  PROBE_PEER,
  READ_CHECKUP,
} from "../mgmt-protocol/checkup.ts";
import { MAX_PROBES } from "../neighbour/path-probes.ts";
import type { Router } from "../router/router.ts";
import { type Module, Refusal } from "./module.ts";

/** Asks the kernel, since a container may not be shown `net.core.rmem_max`. */
function grantedReceiveBuffer(): number | null {
  try {
    const socket = openDgram({ address: "127.0.0.1", port: 0 }, undefined, false);
    try {
      socket.setRecvBufferSize(RECEIVE_BUFFER_SIZE);
      // Linux reports twice what it grants, to cover its own bookkeeping.
      return socket.getRecvBufferSize() / (process.platform === "linux" ? 2 : 1);
    } finally {
      socket.close();
    }
  } catch {
    return null;
  }
}

/** Serves `weir doctor`. */
export function checkupModule({ state, neighbours, probes }: Router, peers: { isPeer(face: Face): boolean }): Module {
  // Sockets keep the size that they were opened with, so the limit that counts is the one at the start.
  const receiveBuffer = { wantedBytes: RECEIVE_BUFFER_SIZE, grantedBytes: grantedReceiveBuffer() };

  function describe(): Checkup {
    return {
      hasAddon: loadAddon() !== undefined,
      hasDomainKey: state.config.domainKey !== undefined,
      receiveBuffer,
      oneSidedTrust: state.faces.list().flatMap((face) => {
        const hellos = neighbours.failureAt(face);
        return hellos ? [{ faceId: face.id, isTrusted: face.trusted, hellos }] : [];
      }),
    };
  }

  return {
    commands: {
      [PROBE_PEER]: {
        required: ["faceId", "mtu", "expirationPeriod"],
        run({ faceId, mtu, expirationPeriod }) {
          const [face, waitMs] = [state.faces.get(faceId!), Number(expirationPeriod)];
          if (!face) throw new Refusal(404, "Specified face does not exist");
          if (!peers.isPeer(face) || face.translate) throw new Refusal(403, "Only an NDN peer can be probed");
          if (mtu! > MAX_PROBE_BYTES || waitMs > MAX_PROBE_WAIT_MS)
            throw new Refusal(400, `A probe has at most ${MAX_PROBE_BYTES} bytes and ${MAX_PROBE_WAIT_MS} ms`);
          // Unanswered hellos grow rare. One now shows whether the other end has been given trust since.
          neighbours.reconsider(face);
          return new Promise((resolve, reject) => {
            if (!probes.send(face, mtu!, waitMs, (isAnswered) => resolve({ faceId, count: Number(isAnswered) })))
              reject(new Refusal(503, `${MAX_PROBES} probes are under way already`));
          });
        },
      },
    },
    datasets: { [READ_CHECKUP]: { read: () => [Buffer.from(JSON.stringify(describe()))] } },
  };
}
