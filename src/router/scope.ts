import type { NameView } from "../wire/name.ts";
import { keyFromUri } from "../wire/uri.ts";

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
  if (name.startsWith(LOCALHOST)) return Scope.Localhost;
  return name.startsWith(LOCALHOP) ? Scope.Localhop : Scope.Global;
}

export function isManagement(name: NameView): boolean {
  return name.startsWith(MANAGEMENT_PREFIX) || name.startsWith(REMOTE_MANAGEMENT_PREFIX);
}
