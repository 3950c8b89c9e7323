import type { Face } from "../link/face.ts";
import { RouteFlag } from "../mgmt-protocol/routes.ts";
import type { Router } from "../router/router.ts";
import { MAX_PREFIX_DEPTH } from "../table/prefix-table.ts";
import { LargeMap } from "../util/large-map.ts";
import { SmallMap } from "../util/small-map.ts";
import { forEachInSteps, type Steps } from "../util/steps.ts";
import type { Timer } from "../util/timers.ts";
import type { NameKey } from "../wire/name.ts";
import { depthOfKey, prefixesOfKey } from "../wire/uri.ts";

/** Routes that one face may have for one prefix. They differ in origin, and the protocol defines seven origins. */
const MAX_ORIGINS = 32;
/** Inheritance makes one route a next hop of many prefixes. The FIB may grow to this many times `limits.routes`. */
const NEXT_HOPS_PER_ROUTE = 10;
const PREFIXES_PER_STEP = 128;

export interface Route {
  readonly face: Face;
  readonly origin: number;
  readonly cost: number;
  readonly flags: number;
  /** The prefix announcement that it came from, if any. */
  readonly announcement?: Buffer | undefined;
  /** Its deadline is when the route expires. */
  readonly expiry?: Timer | undefined;
}

export type RibEntry = readonly [prefix: NameKey, routes: readonly Route[]];

/** Hears of routes that come and go, but not of one that replaces another. It must not change the RIB. */
export type RibListener = (event: "added" | "removed", prefix: NameKey, route: Route) => void;

/** A set, in which each is its own key. */
type Nodes = LargeMap<Node, Node>;

/** A prefix in the name tree. It exists while it has routes or children. */
class Node {
  routes: SmallMap<Face, readonly Route[]> | undefined = undefined;
  /** Routes here with the Capture flag, which stops inheritance from above. */
  captures = 0;
  children = 0;
  /** The children that do not capture. */
  heirs: Nodes | undefined = undefined;

  constructor(
    readonly prefix: NameKey,
    readonly parent: Node | undefined,
  ) {}

  /** Whether it has a FIB entry that takes next hops from above. */
  get inherits(): boolean {
    return this.routes !== undefined && this.captures === 0;
  }

  /** The least cost of the face's routes here that have all these flags. */
  costOf(face: Face, flags = 0): number | undefined {
    let least: number | undefined;
    for (const route of this.routes?.get(face) ?? [])
      if ((route.flags & flags) === flags) least = Math.min(route.cost, least ?? route.cost);
    return least;
  }

  /** The cost at which the face comes down to this node: that of the nearest ChildInherit route above. */
  inheritedCost(face: Face): number | undefined {
    return this.captures > 0 ? undefined : this.parent?.bequeathedCost(face);
  }

  /** The cost at which the face goes down to this node's heirs. */
  bequeathedCost(face: Face): number | undefined {
    return this.costOf(face, RouteFlag.ChildInherit) ?? this.inheritedCost(face);
  }

  /** The faces that would come down to this node if it did not capture. */
  facesFromAbove(): Set<Face> {
    const faces = new Set<Face>();
    for (let above = this.parent; above; above = above.captures > 0 ? undefined : above.parent)
      for (const face of above.routes?.keys() ?? [])
        if (above.costOf(face, RouteFlag.ChildInherit) !== undefined) faces.add(face);
    return faces;
  }

  entry(): RibEntry {
    return [this.prefix, this.routes?.keys().flatMap((face) => this.routes!.get(face)!) ?? []];
  }

  /** The nodes below that the face goes down to from here. A nearer route of the same face takes precedence. */
  *heirsOf(face: Face): Generator<Node> {
    for (const heir of this.heirs?.values() ?? []) {
      yield heir;
      if (heir.heirs && heir.costOf(face, RouteFlag.ChildInherit) === undefined) yield* heir.heirsOf(face);
    }
  }
}

function captureCount(route: Route | undefined): number {
  return route && route.flags & RouteFlag.Capture ? 1 : 0;
}

/**
 * The routing information base: routes as their owners gave them, one for each prefix, face and origin.
 *
 * It keeps the FIB in step. A prefix's next hops are the faces of its own routes, and those of the ChildInherit routes
 * above it, up to the nearest Capture. A change touches only the next hops that it can alter. One that touches
 * many, such as a default route or the closing of a busy face, is carried out in steps.
 */
export class Rib {
  size = 0;
  private readonly nodes = new LargeMap<NameKey, Node>();
  private readonly nodesByFace = new Map<Face, Nodes>();
  private readonly listeners: RibListener[] = [];
  /** For each face that is being passed down, the nodes below which that is yet to begin. */
  private readonly passing = new Map<Face, Set<Node>>();

  constructor(
    private readonly router: Router,
    private readonly prefixesPerStep = PREFIXES_PER_STEP,
  ) {
    router.state.faces.watch((event, face) => event === "destroyed" && router.state.runSteps(this.removeFace(face)));
  }

  watch(listener: RibListener): void {
    this.listeners.push(listener);
  }

  /** Adds or replaces a route. False if that would exceed a limit. */
  register(prefix: NameKey, route: Omit<Route, "expiry">, lifetimeMs?: number): boolean {
    const { face, origin, cost, flags, announcement } = route;
    const old = this.find(prefix, face, origin);
    if (!old && !this.hasRoom(prefix, face)) return false;
    if (face.closed) return true;
    const expiry =
      lifetimeMs === undefined
        ? undefined
        : this.router.state.timers.after(lifetimeMs, () => this.unregister(prefix, face, origin));
    this.change(this.nodeAt(prefix), face, old, { face, origin, cost, flags, announcement, expiry });
    return true;
  }

  unregister(prefix: NameKey, face: Face, origin: number): void {
    const route = this.find(prefix, face, origin);
    if (route) this.change(this.nodes.get(prefix)!, face, route, undefined);
  }

  find(prefix: NameKey, face: Face, origin: number): Route | undefined {
    return this.nodes
      .get(prefix)
      ?.routes?.get(face)
      ?.find((route) => route.origin === origin);
  }

  /** The longest prefix of the name that has routes. */
  match(name: NameKey): RibEntry | undefined {
    let longest: Node | undefined;
    for (const prefix of prefixesOfKey(name)) {
      const node = this.nodes.get(prefix);
      if (!node) break;
      if (node.routes) longest = node;
    }
    return longest?.entry();
  }

  /** Whether a longer prefix of the name than this one has routes. */
  hasRoutesBetween(prefix: NameKey, name: NameKey): boolean {
    return prefixesOfKey(name).some((each) => each.length > prefix.length && this.nodes.get(each)?.routes);
  }

  /** The prefixes that have routes, in no useful order. If routes change meanwhile, one may come twice. */
  *prefixes(): Generator<NameKey> {
    for (const { prefix, routes } of this.nodes.values()) if (routes) yield prefix;
  }

  routesOf(prefix: NameKey): readonly Route[] {
    const routes = this.nodes.get(prefix)?.entry()[1] ?? [];
    return routes.filter(({ face }) => !face.closed);
  }

  /** In canonical name order. */
  entries(): RibEntry[] {
    const used = [...this.nodes.values()].filter(({ routes }) => routes);
    return used.sort((a, b) => (a.prefix < b.prefix ? -1 : 1)).map((node) => node.entry());
  }

  private hasRoom(prefix: NameKey, face: Face): boolean {
    const { fib, config } = this.router.state;
    return (
      this.size < config.limits.routes &&
      fib.hopCount + this.passing.size * this.nodes.size < config.limits.routes * NEXT_HOPS_PER_ROUTE &&
      depthOfKey(prefix) <= MAX_PREFIX_DEPTH &&
      (this.nodes.get(prefix)?.routes?.get(face)?.length ?? 0) < MAX_ORIGINS
    );
  }

  /** Adds, replaces or removes one route of a face. */
  private change(node: Node, face: Face, going: Route | undefined, coming: Route | undefined): void {
    const [inherited, captured, bequeathed] = [node.inherits, node.captures > 0, node.bequeathedCost(face)];
    if (going?.expiry) this.router.state.timers.cancel(going.expiry);
    this.store(node, face, going, coming);

    // Equal costs keep their order in the FIB, and a prefix's own route must come before those that it inherits.
    this.install(node, face);
    const captureChanged = captured !== node.captures > 0;
    if (inherited !== node.inherits || captureChanged) {
      const others = node.facesFromAbove();
      // A face that is still being passed down may have next hops here that no route above calls for any more.
      for (const other of this.passing.keys()) others.add(other);
      for (const other of others) {
        if (other === face) continue;
        if (inherited !== node.inherits) this.install(node, other);
        if (captureChanged) this.passDown(node, other);
      }
    }
    if (bequeathed !== node.bequeathedCost(face) || this.passing.has(face)) this.passDown(node, face);
    this.prune(node);

    if (going && coming) return;
    for (const listener of this.listeners) listener(coming ? "added" : "removed", node.prefix, (coming ?? going)!);
  }

  private store(node: Node, face: Face, going: Route | undefined, coming: Route | undefined): void {
    const others = node.routes?.get(face)?.filter((route) => route !== going) ?? [];
    const routes = others.concat(coming ?? []);
    if (routes.length > 0) {
      node.routes = (node.routes ?? new SmallMap<Face, readonly Route[]>()).set(face, routes);
      this.nodesByFace.set(face, (this.nodesByFace.get(face) ?? new LargeMap<Node, Node>()).set(node, node));
    } else {
      node.routes?.delete(face);
      if (node.routes?.size === 0) node.routes = undefined;
      this.nodesByFace.get(face)?.delete(node);
    }
    this.size += (coming ? 1 : 0) - (going ? 1 : 0);
    node.captures += captureCount(coming) - captureCount(going);
    if (node.captures > 0) node.parent?.heirs?.delete(node);
    else node.parent?.heirs?.set(node, node);
  }

  /** Brings one next hop of a node's FIB entry up to date. */
  private install(node: Node, face: Face): void {
    const cost = node.routes && (node.costOf(face) ?? node.inheritedCost(face));
    if (cost === undefined) this.router.state.fib.remove(node.prefix, face);
    else this.router.addNextHop(node.prefix, face, cost);
  }

  /** Brings the face's inherited next hops below a node up to date. */
  private passDown(node: Node, face: Face): void {
    // The FIB drops the next hops of a closed face by itself.
    if (face.closed || !node.heirs || this.passing.get(face)?.add(node)) return;
    this.router.state.runSteps(this.passAllDown(face, new Set([node])));
  }

  private *passAllDown(face: Face, waiting: Set<Node>): Steps {
    this.passing.set(face, waiting);
    for (const node of waiting) {
      waiting.delete(node);
      yield* forEachInSteps(node.heirsOf(face), this.prefixesPerStep, (heir) => {
        if (heir.routes && !heir.routes.get(face)) this.install(heir, face);
      });
      if (waiting.size > 0) yield;
    }
    this.passing.delete(face);
  }

  private *removeFace(face: Face): Steps {
    yield* forEachInSteps(this.nodesByFace.get(face)?.values() ?? [], this.prefixesPerStep, (node) => {
      for (const route of node.routes?.get(face) ?? []) this.change(node, face, route, undefined);
    });
    this.nodesByFace.delete(face);
  }

  private prune(from: Node): void {
    for (let node: Node | undefined = from; node && !node.routes && node.children === 0; node = node.parent) {
      this.nodes.delete(node.prefix);
      if (!node.parent) continue;
      node.parent.children--;
      node.parent.heirs?.delete(node);
    }
  }

  private nodeAt(name: NameKey): Node {
    let parent: Node | undefined;
    for (const prefix of prefixesOfKey(name)) {
      let node = this.nodes.get(prefix);
      if (!node) {
        node = new Node(prefix, parent);
        this.nodes.set(prefix, node);
        if (parent) {
          parent.children++;
          parent.heirs = (parent.heirs ?? new LargeMap<Node, Node>()).set(node, node);
        }
      }
      parent = node;
    }
    return parent!;
  }
}
