import { defineConfig } from "vitest/config";

const shared = { setupFiles: ["test/support/setup.ts"], testTimeout: 60_000, hookTimeout: 60_000 };

export default defineConfig({
  test: {
    projects: [
      {
        test: { ...shared, name: "main", include: ["test/**/*.test.ts"], exclude: ["test/system/**"], isolate: false },
      },
      { test: { ...shared, name: "system", include: ["test/system/*.test.ts"], testTimeout: 180_000 } },
    ],
  },
});
