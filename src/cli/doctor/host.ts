// What the machine gives the daemon.
import { join } from "node:path";
import { formatSize } from "../../input/units.ts";
import type { Checkup } from "../../mgmt-protocol/checkup.ts";
import { PACKAGE_ROOT } from "../../util/package.ts";
import { IS_PACKAGED } from "../installation.ts";
import type { Finding } from "./finding.ts";

export function checkAddon({ hasAddon }: Checkup): Finding {
  if (hasAddon) return { level: "ok", check: "addon", message: "The addon is loaded." };
  const remedy = IS_PACKAGED
    ? 'Run "sudo apt reinstall" with the package\'s file'
    : `On Linux, install a C compiler and run "node ${join(PACKAGE_ROOT, "src/native/compile.mjs")}"`;
  return {
    level: "warning",
    check: "addon",
    message: "The addon is missing, or is for another processor or version. UDP is slower, and there is no Ethernet.",
    advice: `${remedy}, then restart Weir.`,
  };
}

export function checkBuffers({ receiveBuffer: { wantedBytes, grantedBytes } }: Checkup): Finding[] {
  if (grantedBytes === null) return [];
  const granted = `A UDP socket's receive buffer holds ${formatSize(grantedBytes)}`;
  if (grantedBytes >= wantedBytes) return [{ level: "ok", check: "buffers", message: `${granted}.` }];
  return [
    {
      level: "warning",
      check: "buffers",
      message: `${granted}, where Weir asks for ${formatSize(wantedBytes)}. A burst that overfills it is lost.`,
      advice:
        `Run "sudo sysctl net.core.rmem_max=${wantedBytes}" (for a container, on its host), then restart Weir. ` +
        "To keep the setting over a reboot, put it in a file in /etc/sysctl.d.",
    },
  ];
}
