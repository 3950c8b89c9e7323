import type { NameView } from "./name.ts";
import { keyFromUri } from "./uri.ts";

const LOCALHOST = keyFromUri("/localhost");
const LOCALHOP = keyFromUri("/localhop");
export const MANAGEMENT_PREFIX = keyFromUri("/localhost/nfd");
export const REMOTE_MANAGEMENT_PREFIX = keyFromUri("/localhop/nfd");
export const NEIGHBOUR_PREFIX = keyFromUri("/localhop/weir");

/** How far a name may travel. */
export enum Scope {
  Global = 0,
  Localhop = 1,
  Localhost = 2,
}

export function scopeOf(name: NameView): Scope {
  // The length of the first component rules out nearly every name.
  const length = name.depth > 0 ? name.lengths[1] : 0;
  if (length === LOCALHOST.length && name.startsWith(LOCALHOST)) return Scope.Localhost;
  return length === LOCALHOP.length && name.startsWith(LOCALHOP) ? Scope.Localhop : Scope.Global;
}

/** Whether a name is one of those that neighbours greet each other with. */
export function isForNeighbours(name: NameView): boolean {
  return name.depth > 1 && name.lengths[2] === NEIGHBOUR_PREFIX.length && name.startsWith(NEIGHBOUR_PREFIX);
}

/** Marks a question from one router's scheme to another's: `<router>/32=weir/...`. */
export const RPC_MARK = "weir";

export function isRpc(name: NameView): boolean {
  return name.keywordAt >= 0 && name.textAt(name.keywordAt) === RPC_MARK;
}

/** What is said to routers is never cached, shown to schemes, or counted as hit or miss. */
export function isForRouters(name: NameView, scope: Scope): boolean {
  return isRpc(name) || (scope !== Scope.Global && isManagement(name));
}

function isManagement(name: NameView): boolean {
  return name.startsWith(MANAGEMENT_PREFIX) || name.startsWith(REMOTE_MANAGEMENT_PREFIX);
}
