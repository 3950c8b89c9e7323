import type { RouteConfig } from "../config/faces.ts";
import { type Face, FaceId } from "../link/face.ts";
import type { Rib } from "../mgmt/rib.ts";
import { ORIGINS, RouteFlag } from "../mgmt-protocol/routes.ts";
import { LargeMap } from "../util/large-map.ts";
import { forEachInSteps, type Steps } from "../util/steps.ts";
import type { NameKey } from "../wire/name.ts";

const ROUTES_PER_STEP = 64;

interface Registered {
  readonly id: string;
  readonly prefix: NameKey;
  readonly face: Face;
  /** The last call of `apply` that asked for it. */
  readonly round: number;
}

/** Keeps the RIB's routes from the configuration in step with it. */
export class StaticRoutes {
  private readonly registered = new LargeMap<string, Registered>();
  private round = 0;

  constructor(
    private readonly rib: Rib,
    private readonly facesOf: (route: RouteConfig) => readonly Face[],
    private readonly onRefused: () => void,
  ) {}

  /**
   * A later call takes the work over. Packets are forwarded between the steps, so new routes come before old ones go,
   * and black holes are the first to come and the last to go.
   */
  *apply(routes: readonly RouteConfig[]): Steps {
    const round = ++this.round;
    const each = <T>(items: Iterable<T>, visit: (item: T) => unknown): Steps =>
      forEachInSteps(items, ROUTES_PER_STEP, (item) => round === this.round && visit(item));
    const refused: Array<[RouteConfig, Face]> = [];
    for (const blackHoles of [true, false]) {
      yield* each(routes, (route) => {
        for (const face of this.facesOf(route))
          if (isBlackHole(face) === blackHoles && !this.register(route, face)) refused.push([route, face]);
      });
    }
    for (const blackHoles of [false, true]) {
      yield* each(this.registered.values(), (old) => {
        if (old.round === round || isBlackHole(old.face) !== blackHoles) return;
        this.rib.unregister(old.prefix, old.face, ORIGINS.static);
        this.registered.delete(old.id);
      });
    }
    // The old routes may have been in their way.
    yield* each(refused, ([route, face]) => this.register(route, face) || this.onRefused());
  }

  private register({ prefix, cost }: RouteConfig, face: Face): boolean {
    // A black hole must also keep out the routes of shorter prefixes.
    const flags = RouteFlag.ChildInherit | (isBlackHole(face) ? RouteFlag.Capture : 0);
    const id = `${face.id} ${prefix}`;
    this.registered.set(id, { id, prefix, face, round: this.round });
    return this.rib.register(prefix, { face, cost, origin: ORIGINS.static, flags });
  }
}

function isBlackHole(face: Face): boolean {
  return face.id === FaceId.Null;
}
