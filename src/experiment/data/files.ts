import { createHash } from "node:crypto";
import type { Path, Source } from "../../input/document.ts";
import { InputError } from "../../input/errors.ts";
import { isPipe, readText } from "../../input/text.ts";

/** A file that went into a result. */
export interface InputRecord {
  /** As the scenario calls it. */
  readonly file: string;
  readonly sha256: string;
  readonly readAs?: string | undefined;
}

export const sha256 = (content: string | Buffer): string => createHash("sha256").update(content).digest("hex");

/** Reads the files that a scenario names, each once however many runs use it. */
export class Files {
  /** What `share` has made. Another thread's Files can be given these, and need not make them again. */
  readonly shared = new Map<string, unknown>();
  private readonly loaded = new Map<string, Promise<unknown>>();
  private readonly records = new Map<string, InputRecord>();

  constructor(private readonly source: Source) {}

  get inputs(): InputRecord[] {
    return [...this.records.keys()].sort().map((key) => this.records.get(key)!);
  }

  /** `at` is where the scenario names the file. */
  load<T>(name: string, at: Path, read: (text: string, file: string) => T): Promise<T> {
    const file = this.source.resolvePath(name);
    return this.remember(`${read.name} ${file}`, async () => {
      const reading = isPipe(file) ? this.share(`pipe ${file}`, () => readText(file)) : readText(file);
      const text = await reading.catch((error) => {
        throw error.message.startsWith("cannot read") ? this.source.fault(at, error.message) : error;
      });
      this.record({ file: name, sha256: sha256(text) });
      return read(text, file);
    });
  }

  remember<T>(key: string, make: () => Promise<T>): Promise<T> {
    if (!this.loaded.has(key)) this.loaded.set(key, make());
    return this.loaded.get(key) as Promise<T>;
  }

  /** Like `remember`, for plain data that can be posted to a worker thread. */
  async share<T>(key: string, make: () => Promise<T>): Promise<T> {
    if (!this.shared.has(key)) this.shared.set(key, await this.remember(key, make));
    return this.shared.get(key) as T;
  }

  record(input: InputRecord): void {
    this.records.set(`${input.file} ${input.readAs}`, input);
  }
}

export function requireThat(condition: unknown, place: string, message: string): asserts condition {
  if (!condition) throw new InputError(`${place}: ${message}`);
}
