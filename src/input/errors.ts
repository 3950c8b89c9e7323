import { closest, distance } from "fastest-levenshtein";

/** A wrong call or a bad file, which the user has to mend: exit status 2. The message says where. */
export class InputError extends Error {}

/** Makes text from outside safe to print on a terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function quote(value: unknown): string {
  const text = printable(JSON.stringify(value) ?? String(value));
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}

/** The end of a message about an unknown word: the nearest known one, or else all of them. */
export function suggest(word: string, known: readonly string[]): string {
  if (known.length === 0) return "there are none";
  const simplify = (text: string): string => text.toLowerCase().replace(/[-_ ]/g, "");
  const simple = known.map(simplify);
  const nearest = closest(simplify(word), simple);
  const isNear =
    distance(simplify(word), nearest) <= Math.min(3, Math.max(2, Math.ceil(word.length / 3)), word.length - 1);
  return isNear ? `did you mean "${known[simple.indexOf(nearest)]}"?` : `expected one of ${known.join(", ")}`;
}

const CAUSES: Readonly<Record<string, string>> = {
  EACCES: "permission denied",
  EADDRINUSE: "the address is in use",
  EADDRNOTAVAIL: "this host has no such address",
  EAI_AGAIN: "the name could not be resolved",
  ECONNREFUSED: "nothing is listening there",
  EISDIR: "it is a directory",
  EMFILE: "too many open files",
  ENOENT: "no such file or directory",
  ENOSPC: "the disk is full",
  ENOTDIR: "part of the path is not a directory",
  ENOTFOUND: "the name could not be resolved",
};

/** An error's cause in plain words, without the call and path that Node adds. */
export function causeOf(error: unknown): string {
  const { code = "", message } = (error ?? {}) as NodeJS.ErrnoException;
  return CAUSES[code] ?? (message || code || String(error));
}
