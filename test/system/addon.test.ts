import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { FUZZ_TIMEOUT, SCALE } from "../support/mutation.ts";
import { canUnshare, namespace } from "../support/namespace.ts";
import { ROOT, scratch, start, succeed } from "../support/processes.ts";

const sanitizer = spawnSync("cc", ["-print-file-name=libasan.so"], { encoding: "utf8" }).stdout?.trim() ?? "";

test.skipIf(!canUnshare || !existsSync(sanitizer))(
  "the addon touches no memory but its own",
  { timeout: FUZZ_TIMEOUT },
  async () => {
    const env = { WEIR_ADDON: scratch()("udp.node") };
    await succeed(
      start(
        [
          process.execPath,
          `${ROOT}/src/native/compile.mjs`,
          "-g",
          "-fsanitize=address,undefined",
          "-fno-sanitize-recover=all",
        ],
        { env },
      ),
    );
    const sanitized = [
      "env",
      `LD_PRELOAD=${sanitizer}`,
      "ASAN_OPTIONS=detect_leaks=0",
      process.execPath,
      "--expose-gc",
    ];
    const { stdout } = await succeed(
      start([...(await namespace()), ...sanitized, `${ROOT}/test/support/addon-fuzz.mjs`, String(100 * SCALE)], {
        env,
      }),
    );
    const { received, refused } = JSON.parse(stdout);
    expect(Math.min(received, refused)).toBeGreaterThan(100 * SCALE);
  },
);
