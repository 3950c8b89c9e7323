// A library's viewers and origin in a process of their own, at the lowest priority. In use they are on other machines.
import { setPriority } from "node:os";
import { Library } from "./disk-load.ts";

setPriority(19);
const library = await Library.open(JSON.parse(process.argv[2]));
let isOver = false;

process.on("message", async ({ films, ...options }) => {
  isOver = !films;
  if (isOver) return;
  const before = library.received;
  const bitsPerSecond = await library.watch(films, { ...options, until: () => isOver });
  process.send({ bitsPerSecond, received: library.received - before, wrong: library.wrong });
});
process.on("disconnect", () => process.exit());
process.send("ready");
