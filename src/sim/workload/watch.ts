import { Viewer, type Viewing } from "../../video/viewer.ts";
import type { Client, Stage } from "../stage.ts";

/** One viewing, with its figures recorded. `done` is called when it has been played to its end. */
export function watch(stage: Stage, client: Client, viewing: Omit<Viewing<true>, "onEnd">, done: () => void): void {
  const startedAt = stage.now;
  const viewer: Viewer<true> = new Viewer<true>(
    stage.timers,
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
        const { segments, startupSeconds, stalls, stallSeconds, layersPlayed, quality } = viewer.report();
        if (stage.counts(startedAt) && startupSeconds !== undefined) {
          for (const [figure, value] of Object.entries({ startupSeconds, stalls, stallSeconds }))
            stage.meter.sample(figure, value);
          for (const [figure, value] of Object.entries({ layersPlayed, quality }))
            stage.meter.sample(figure, value, segments);
        }
        stage.timers.after(viewer.buffered, done);
      },
    },
  );
}
