import type { Rib } from "../../mgmt/rib.ts";
import type { WeirStatus } from "../../mgmt-protocol/weir-status.ts";
import type { Router } from "../../router/router.ts";
import type { Steps } from "../../util/steps.ts";

/** What the dashboard and the metrics read of a daemon. */
export interface Watched {
  readonly router: Router;
  readonly rib: Rib;
  statusInSteps(): Steps<WeirStatus>;
}
