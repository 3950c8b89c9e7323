import { basename } from "node:path";
import { quote } from "../../../input/errors.ts";
import { readNumber, within } from "../../../input/fields.ts";
import { requireThat } from "../../data/files.ts";
import type { GraphLink } from "../graph.ts";
import { at, delayOf, graphOf, type MapFormat, meaningfulLines } from "./format.ts";

const WEIGHTED_EDGE = /^\S+\s+\S+\s+[\d.]+(e[+-]?\d+)?[a-z\u00b5]*$/;
const CCH_ROUTER = /^\d+\s+@.*->/;
/** A router of another network. */
const CCH_EXTERNAL = /^-\d+\s/;

/** Lines of `router router milliseconds`; the same with routing weights, in weights.intra; or a .cch map, which has neither. */
export const rocketfuel: MapFormat = {
  name: "Rocketfuel",
  recognises(text) {
    const lines = [...meaningfulLines(text, "")];
    const fitting = lines.filter(({ line }) =>
      [WEIGHTED_EDGE, CCH_ROUTER, CCH_EXTERNAL].some((form) => form.test(line)),
    );
    return fitting.length > 0 && 2 * fitting.length >= lines.length;
  },
  read(text, file) {
    const hasWeights = /\bweights\b/i.test(basename(file));
    const links: GraphLink[] = [];
    for (const { line, place } of meaningfulLines(text, file)) {
      const [a = "", b = "", value, ...rest] = line.split(/\s+/);
      if (line.includes("->")) {
        for (const [, neighbour] of line.matchAll(/<(\d+)>/g)) links.push({ a, b: neighbour! });
      } else if (!CCH_EXTERNAL.test(line)) {
        requireThat(
          value !== undefined && rest.length === 0,
          place,
          `expected two routers and a delay, not ${quote(line)}`,
        );
        const properties = at(place, () =>
          hasWeights ? { metric: within(readNumber(value), { min: 0 }) } : { delay: delayOf(value) },
        );
        links.push({ a, b, properties });
      }
    }
    return graphOf([], links, true);
  },
};
