import * as field from "../../input/fields.ts";
import { component } from "../../wire/components.ts";
import { exponential, pick } from "../random.ts";
import { afterAll, commonFields, defineWorkload, payloadField } from "./workload.ts";

const settings = field.section({
  ...commonFields("/scan"),
  size: payloadField(1000),
  rate: field.number({ min: 1e-9 }).default(10),
  requests: field.integer({ min: 1 }).optional(),
});

/** Poisson requests for names that are never asked for again, as a crawler makes. */
export const scan = defineWorkload(settings, ({ prefix, start, size, rate, requests = Number.POSITIVE_INFINITY }) => ({
  prefix,
  endless: !Number.isFinite(requests),
  produce: () => ({ size }),
  start(stage, done) {
    const random = stage.random("requests");
    const finished = afterAll(requests, done);
    let issued = 0;
    // On a schedule, so that timers that fire late in a lab do not lower the rate.
    let dueAt = start;
    function next(): void {
      pick(random, stage.clients).fetch(prefix + component(String(issued)), finished);
      dueAt += exponential(random, 1000 / rate);
      if (++issued < requests) stage.at(dueAt, next);
    }
    stage.at(start, next);
  },
}));
