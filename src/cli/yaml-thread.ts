// Parses a long configuration in a thread of its own. That takes 0.1 ms a line, and at a reload packets are waiting.
import { once } from "node:events";
import { parentPort, Worker, workerData } from "node:worker_threads";
import { Source } from "../input/document.ts";
import { InputError } from "../input/errors.ts";

/** A shorter text is parsed in about the time that starting a thread takes. */
const LONG_TEXT = 2000;

type Parsed = { value: unknown } | { fault: string };

/** The thread's work. */
export function parseForParent(): void {
  const { text, file } = workerData;
  const post = (parsed: Parsed): void => parentPort!.postMessage(parsed);
  try {
    post({ value: Source.parse(text, file).value });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    post({ fault: error.message });
  }
}

async function parseInThread(text: string, file: string): Promise<Parsed> {
  // The build puts the worker beside the command.
  const worker = new Worker(new URL("./yaml-worker.js", import.meta.url), { workerData: { text, file } });
  return (await once(worker, "message"))[0];
}

/** As `Source.parse`, which does the work after all if no thread can. */
export async function parseAside(text: string, file: string): Promise<Source> {
  const parsed = text.length < LONG_TEXT ? undefined : await parseInThread(text, file).catch(() => undefined);
  if (!parsed) return Source.parse(text, file);
  if ("fault" in parsed) throw new InputError(parsed.fault);
  return Source.parsed(parsed.value, text, file);
}
