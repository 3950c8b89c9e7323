import { defineScheme } from "../router/scheme.ts";

export const none = defineScheme({
  name: "none",
  describe: "Caches nothing.",
  create: () => ({ onData: () => false }),
});
