import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const shared = { setupFiles: ["test/support/setup.ts"], testTimeout: 60_000, hookTimeout: 60_000 };

export default defineConfig({
  test: {
    // The tests wait for processes about as long as they compute, so even two cores are worth two workers.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        test: { ...shared, name: "main", include: ["test/**/*.test.ts"], exclude: ["test/system/**"], isolate: false },
      },
      { test: { ...shared, name: "system", include: ["test/system/*.test.ts"], testTimeout: 180_000 } },
    ],
  },
});
