import { defineConfig } from "vitest/config";

// Time-outs only catch hangs: speed is measured by benchmarks.
const patience = { testTimeout: 60_000, hookTimeout: 60_000, expect: { poll: { timeout: 30_000, interval: 25 } } };

export default defineConfig({
  test: {
    maxWorkers: 3,
    projects: [
      {
        test: {
          ...patience,
          name: "default",
          isolate: false,
          include: ["test/**/*.test.ts"],
          exclude: ["test/{interop,slow}/**"],
        },
      },
      { test: { ...patience, name: "interop", include: ["test/{interop,slow}/**/*.test.ts"] } },
    ],
  },
});
