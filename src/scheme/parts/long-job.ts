// A scheme's work on all the chunks of a film, cut into steps so that packets are forwarded in between.
import type { SchemeContext } from "../../cache/scheme.ts";
import type { Steps } from "../../util/steps.ts";

/** Takes the first step at once, and each further one from a timer. In a simulation no time passes meanwhile. */
export function runSteps(router: SchemeContext, steps: Steps): void {
  if (!steps.next().done) router.after(0, () => runSteps(router, steps));
}

/** Returns how to start the job, which does nothing while the job is under way. */
export function longJob(router: SchemeContext, job: () => Steps): () => void {
  let isUnderWay = false;
  function* once(): Steps {
    isUnderWay = true;
    try {
      yield* job();
    } finally {
      isUnderWay = false;
    }
  }
  return () => {
    if (!isUnderWay) runSteps(router, once());
  };
}
