import { createHash } from "node:crypto";
import { component } from "../../wire/components.ts";
import type { NameKey } from "../../wire/name.ts";
import { keyFromUri } from "../../wire/uri.ts";

/** A longer name would leave a packet no room for its payload. */
const MAX_LITERAL_BYTES = 400;
const MAX_LITERAL_DEPTH = 64;

const PLAIN_PATH = /^(\/[\w~-][\w.~-]{0,200}){1,64}$/;
/** Names that a forwarder would not send on, or would match against a digest. */
const RESERVED = /^(ndn:)?\/localho(st|p)(\/|$)|\/(sha256digest|params-sha256|[12])=/;
const [ID, LOCAL, AS_WRITTEN] = ["id", "path", "~"].map((word) => component(word)) as [string, string, string];

/** One generic component for each piece between slashes, byte for byte. */
function literal(text: string): NameKey {
  const bytes = /^[ -~]*$/.test(text) ? text : Buffer.from(text).toString("latin1");
  const pieces = bytes.slice(0, MAX_LITERAL_BYTES).split("/");
  if (bytes.length > MAX_LITERAL_BYTES || pieces.length > MAX_LITERAL_DEPTH)
    pieces.splice(MAX_LITERAL_DEPTH, pieces.length, createHash("sha256").update(text).digest("hex").slice(0, 32));
  return pieces.reduce((key, piece) => key + component(piece), "");
}

function asNdnName(text: string): NameKey | undefined {
  try {
    return keyFromUri(text) || undefined;
  } catch {
    return undefined;
  }
}

/**
 * The NDN name for what a trace calls an object: an NDN name stays as it is, `http://a.example/b` becomes
 * /http/a.example/b, and any other id /id/ID. Different texts get different names, so `/a/` is not `/a`,
 * unless `areNdnNames` says that the file holds NDN names, to which a slash more or less makes no difference.
 */
export function keyOfObject(text: string, areNdnNames: boolean): NameKey {
  if (!text.startsWith("/") && !text.startsWith("ndn:/")) {
    const scheme = /^[a-z]+(?=:\/\/)/i.exec(text)?.[0];
    return scheme ? component(scheme) + literal(text.slice(scheme.length + 3)) : ID + literal(text);
  }
  const path = text.slice(text.indexOf("/") + 1);
  if (RESERVED.test(text)) return LOCAL + literal(path);
  if (PLAIN_PATH.test(text)) return path.split("/").reduce((key, piece) => key + component(piece), "");
  const mayBeNdn = areNdnNames || (text.length <= MAX_LITERAL_BYTES && !/\/(\/|$)/.test(text));
  return (mayBeNdn && asNdnName(text)) || literal(path) + AS_WRITTEN;
}
