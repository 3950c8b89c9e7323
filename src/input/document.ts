import { dirname, resolve } from "node:path";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import type * as z from "zod";
import { InputError, printable } from "./errors.ts";
import { PARSING } from "./fields.ts";
import { readText } from "./text.ts";

export type Path = readonly PropertyKey[];

const MAX_FAULTS = 20;
/** Uses of one anchor. The library's 100 are too few for a large topology, and with no bound aliases of aliases could fill the memory. */
const MAX_ALIASES = 10_000;

function formatPath(path: Path): string {
  return printable(
    path.map((key, index) => (typeof key === "number" ? `[${key}]` : `${index ? "." : ""}${String(key)}`)).join(""),
  );
}

/** Settings as a user wrote them, with the means to point at the place of a fault. */
export class Source {
  private constructor(
    readonly value: unknown,
    readonly file: string | undefined,
    private readonly locate: (path: Path) => string,
  ) {}

  static of(value: unknown): Source {
    return new Source(value, undefined, () => "");
  }

  static async read(file: string): Promise<Source> {
    return Source.parse(await readText(file), file);
  }

  static parse(text: string, file: string): Source {
    const lineCounter = new LineCounter();
    const place = (offset: number): string =>
      `${file}:${lineCounter.linePos(offset).line}:${lineCounter.linePos(offset).col}: `;
    const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
    const [error] = document.errors;
    if (error) {
      const odd = /[\u00a0\u3000]/.exec(text);
      const guess = odd ? `\n${place(odd.index)}this looks like a space but is not one` : "";
      throw new InputError(place(error.pos[0]) + printable(error.message) + guess);
    }
    try {
      return new Source(document.toJS({ maxAliasCount: MAX_ALIASES + 1 }), file, (path) =>
        place(offsetOf(document, path)),
      );
    } catch (cause) {
      const { message } = cause as Error;
      const tooMany = `an anchor is used more than ${MAX_ALIASES} times, counting aliases of aliases`;
      throw new InputError(`${file}: ${message.startsWith("Excessive alias count") ? tooMany : printable(message)}`);
    }
  }

  /** For a text that was parsed elsewhere. It is parsed here too only if a fault's place is asked for. */
  static parsed(value: unknown, text: string, file: string): Source {
    let whole: Source | undefined;
    return new Source(value, file, (path) => {
      whole ??= Source.parse(text, file);
      return whole.locate(path);
    });
  }

  /** The same file with other values, as after a command-line flag or a sweep. */
  with(value: unknown): Source {
    return new Source(value, this.file, this.locate);
  }

  /** Paths in a file are relative to it. */
  resolvePath(path: string): string {
    return resolve(this.file ? dirname(this.file) : ".", path);
  }

  describe(path: Path, message: string): string {
    return `${this.locate(path)}${path.length > 0 ? `${formatPath(path)}: ` : ""}${message}`;
  }

  fault(path: Path, message: string): InputError {
    return new InputError(this.describe(path, message));
  }

  check<T>(schema: z.ZodType<T>): T {
    const result = schema.safeParse(this.value, PARSING);
    if (result.success) return result.data;
    const lines = result.error.issues.flatMap((issue) => {
      if (issue.code !== "unrecognized_keys") return [this.describe(issue.path, issue.message)];
      const messages = issue.message.split("\n");
      const within = issue.path.length > 0 ? `${formatPath(issue.path)}: ` : "";
      return issue.keys.map((key, index) => this.locate([...issue.path, key]) + within + messages[index]);
    });
    const more = lines.length > MAX_FAULTS ? [`and ${lines.length - MAX_FAULTS} more`] : [];
    throw new InputError([...lines.slice(0, MAX_FAULTS), ...more].join("\n"));
  }
}

/** Where the last key of the path that the file does have is written. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
  for (const key of path) {
    // A single value may stand for a list of one.
    if (typeof key === "number" && !isSeq(node)) continue;
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
      : undefined;
    node = pair ? pair.value : isSeq(node) ? node.items[key as number] : undefined;
    const marked = pair?.key ?? node;
    if (!isNode(marked)) break;
    offset = marked.range?.[0] ?? offset;
  }
  return offset;
}
