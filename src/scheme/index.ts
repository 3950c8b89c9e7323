import type { SchemeDefinition } from "../router/scheme.ts";
import { edge } from "./edge.ts";
import { lcd } from "./lcd.ts";
import { lce } from "./lce.ts";
import { mpc } from "./mpc.ts";
import { none } from "./none.ts";
import { prob } from "./prob.ts";
import { probcache } from "./probcache.ts";

export const SCHEMES: readonly SchemeDefinition[] = [none, lce, lcd, edge, prob, probcache, mpc];
