import * as field from "../../input/fields.ts";
import { numbered } from "../../wire/components.ts";
import { TT } from "../../wire/tlv.ts";
import type { Client, WorkloadHost } from "./host.ts";
import { afterAll, commonFields, defineWorkload, payloadField } from "./workload.ts";

const settings = field.section({
  ...commonFields("/download"),
  chunks: field.integer({ min: 1 }).default(1000),
  size: payloadField(1000),
  stagger: field.duration().default(0),
  observeEvery: field.duration({ min: 10 }).optional(),
});

/** Every client fetches the same file, each with an AIMD window. */
export const download = defineWorkload(settings, (options, setting) => {
  const { prefix, start, chunks, size, stagger, observeEvery } = options;
  /** The last chunk that any client has had. */
  let furthest = -1;

  function run(host: WorkloadHost, client: Client, done: () => void): void {
    const startedAt = host.now;
    let next = 0;
    let isEnded = false;
    let refetch: { refetchSeconds: number } | undefined;
    const arrived = afterAll(chunks, () => end(true));
    function end(complete: boolean): void {
      isEnded = true;
      transfer.close();
      const completionSeconds = (host.now - startedAt) / 1000;
      if (complete && host.counts(startedAt)) {
        host.meter.sample("completionSeconds", completionSeconds);
        host.meter.row("clients", String(client.index), { completionSeconds, ...refetch });
      }
      done();
    }
    const transfer = client.transfer(() => {
      if (next === chunks) return false;
      const [chunk, askedAt] = [next++, host.now];
      const isBehind = chunk <= furthest;
      transfer.fetch(prefix + numbered(TT.Segment, chunk), (came, _, isHit) => {
        if (!came) return end(false);
        furthest = Math.max(furthest, chunk);
        if (isBehind && !isHit) refetch ??= { refetchSeconds: (askedAt - startedAt) / 1000 };
        arrived();
      });
      return true;
    });
    function recordWindow(at: number, interval: number): void {
      host.at(at, () => {
        if (isEnded) return;
        host.meter.boundedRow("windows", `${client.index} ${at / 1000}`, { window: transfer.window() });
        recordWindow(at + interval, interval);
      });
    }
    transfer.pump();
    if (observeEvery) recordWindow((Math.floor(startedAt / observeEvery) + 1) * observeEvery, observeEvery);
  }

  return {
    prefix,
    endless: false,
    expectedRequests: chunks * setting.clients,
    catalogue: () => ({ chunks, bytes: chunks * (size + (prefix + numbered(TT.Segment, chunks)).length) }),
    produce: () => ({ size }),
    start(host, done) {
      const finished = afterAll(host.clients.length, done);
      for (const [index, client] of host.clients.entries())
        host.at(start + index * stagger, () => run(host, client, finished));
    },
  };
});
