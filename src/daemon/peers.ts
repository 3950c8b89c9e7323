import { type PeerConfig, type RouteConfig, VIA_BLACKHOLE, VIA_MULTICAST } from "../config/faces.ts";
import type { FaceSystem } from "../face/face-system.ts";
import type { FaceDefaults } from "../face/settings.ts";
import { causeOf } from "../input/errors.ts";
import { type Face, FaceId } from "../link/face.ts";
import { FACES_PER_STEP } from "../mgmt/module.ts";
import type { Rib } from "../mgmt/rib.ts";
import { parseFaceUri } from "../net/address.ts";
import { parseSelector } from "../net/interface-filter.ts";
import { forEachInSteps, type Steps } from "../util/steps.ts";
import { StaticRoutes } from "./static-routes.ts";

/** A peer whose settings are all the same keeps its face through a reload, even under another name. */
function identityOf({ uri, interface: device, mtu, trusted, reliable }: PeerConfig): string {
  return JSON.stringify([uri, device, mtu, trusted, reliable]);
}

/** The faces and routes that the configuration asks for. It leaves alone those made through management. */
export class Peers {
  private faces = new Map<string, Face>();
  private byName = new Map<string, Face | undefined>();
  private configured: readonly RouteConfig[] = [];
  private readonly routes: StaticRoutes;
  private defaults: FaceDefaults;

  constructor(
    private readonly system: FaceSystem,
    rib: Rib,
  ) {
    this.defaults = system.defaults;
    const { state } = system.router;
    this.routes = new StaticRoutes(
      rib,
      (route) => this.facesOf(route),
      () => state.incidents.report("too many routes"),
    );
    system.onGroupFace = () => state.runSteps(this.routes.apply(this.configured));
  }

  *apply(peers: readonly PeerConfig[], routes: readonly RouteConfig[]): Steps {
    const { log } = this.system.router.state.env;
    const wanted = peers.map(identityOf);
    for (const [identity, face] of this.faces) if (!wanted.includes(identity)) face.close();
    this.faces = new Map([...this.faces].filter(([, face]) => !face.closed));

    const byName = new Map<string, Face | undefined>(peers.map(({ name }) => [name, undefined]));
    for (const peer of peers) {
      try {
        const face =
          this.faces.get(identityOf(peer)) ??
          this.system.keep(peer.uri, {
            mtu: peer.mtu,
            trusted: peer.trusted,
            reliable: peer.reliable,
            device: peer.interface,
          });
        this.faces.set(identityOf(peer), face);
        face.name = peer.name;
        byName.set(peer.name, face);
      } catch (error) {
        log.error({ peer: peer.name, cause: causeOf(error) }, "cannot add the peer");
      }
    }
    this.byName = byName;
    this.configured = routes;
    yield* this.routes.apply(routes);
    yield* this.followDefaults(new Map(peers.map((peer) => [byName.get(peer.name), peer])));
    yield* this.reviewTrust(
      new Set(peers.filter(({ trusted }) => trusted !== undefined).map(({ name }) => byName.get(name))),
    );
  }

  private facesOf({ via, group, interface: selector = "*" }: RouteConfig): Face[] {
    const { byName, system } = this;
    if (byName.has(via)) return [byName.get(via)].filter((face) => face !== undefined);
    if (via !== VIA_MULTICAST) return via === VIA_BLACKHOLE ? [system.nullFace] : [];
    const isChosen = parseSelector(selector);
    return system.groupFaces
      .filter((candidate) => isChosen(candidate.device) && (group === undefined || candidate.group === group))
      .map(({ face }) => face);
  }

  /** Gives open faces the changed values under `faces`, except where a peer's entry or a command has set another. */
  private followDefaults(peers: ReadonlyMap<Face | undefined, PeerConfig>): Steps {
    const { router, defaults } = this.system;
    const before = this.defaults;
    this.defaults = defaults;
    return this.forEachFace((face) => {
      const peer = peers.get(face);
      const isMadeByCommand = !peer && face.persistency !== "on-demand" && !face.multiAccess;
      if (isMadeByCommand || face.id < FaceId.FirstOrdinary) return;
      if (face.marker.enabled === before.congestionMarking) face.marker.enabled = defaults.congestionMarking;
      if (face.multiAccess) return;
      const isUdp = face.remoteUri.startsWith("udp");
      if (isUdp && peer?.mtu === undefined && face.mtu === before.mtu) face.mtu = defaults.mtu;
      const isLossy = isUdp || face.remoteUri.startsWith("ether");
      if (isLossy && peer?.reliable === undefined && face.reliable === before.reliable)
        router.state.link.setReliable(face, defaults.reliable);
    });
  }

  /** Faces that are already open gain or lose trust when the trusted addresses change. */
  private reviewTrust(settled: ReadonlySet<Face | undefined>): Steps {
    const { router, defaults } = this.system;
    return this.forEachFace((face) => {
      const uri =
        /^(udp|tcp)[46]:/.test(face.remoteUri) && !settled.has(face) ? parseFaceUri(face.remoteUri) : undefined;
      if (!uri || uri.protocol === "unix" || face.trusted === defaults.trusted.has(uri.host)) return;
      face.trusted = !face.trusted;
      router.neighbours.reconsider(face, true);
    });
  }

  private forEachFace(visit: (face: Face) => void): Steps {
    return forEachInSteps(this.system.router.state.faces.list(), FACES_PER_STEP, (face) => face.closed || visit(face));
  }
}
