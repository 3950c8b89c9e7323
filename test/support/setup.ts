import fc from "fast-check";

fc.configureGlobal({ seed: 6363, numRuns: 200 });
