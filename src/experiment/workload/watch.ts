import { Viewer, type Viewing } from "../../video/play/viewer.ts";
import type { Client, WorkloadHost } from "./host.ts";

/**
 * One viewing, with its figures recorded; bitrate and switches only if it names a rule to adapt by.
 * `done` is called when it has been played to its end.
 */
export function watch(
  host: WorkloadHost,
  client: Client,
  viewing: Omit<Viewing<true>, "onEnd">,
  done: () => void,
): Viewer<true> {
  const startedAt = host.now;
  const viewer: Viewer<true> = new Viewer<true>(
    host.timers,
    (pull) => {
      const transfer = client.transfer(pull);
      return {
        ...transfer,
        fetch: (key, arrived) => transfer.fetch(key, (came, delay) => arrived(came || undefined, delay)),
      };
    },
    {
      ...viewing,
      onEnd() {
        const { segments, seconds, startupSeconds, stalls, stallSeconds, layersPlayed, quality, bitrate, switches } =
          viewer.report();
        if (host.counts(startedAt) && startupSeconds !== undefined) {
          for (const [figure, value] of Object.entries({ startupSeconds, stalls, stallSeconds }))
            host.meter.sample(figure, value);
          for (const [figure, value] of Object.entries({ layersPlayed, quality }))
            host.meter.sample(figure, value, segments);
          if (viewing.rule) {
            host.meter.sample("bitrate", bitrate, seconds);
            host.meter.sample("switches", switches);
          }
        }
        host.timers.after(viewer.buffered, done);
      },
    },
  );
  return viewer;
}
