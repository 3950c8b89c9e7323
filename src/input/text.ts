import { isUtf8 } from "node:buffer";
import { readFile, statSync } from "node:fs";
import { promisify } from "node:util";
import { causeOf, InputError } from "./errors.ts";

/** For what every start reads, since node:fs/promises takes milliseconds to load. */
export const readBytes: (file: string) => Promise<Buffer> = promisify(readFile);

/** Text that is mostly ASCII has a zero in every other byte of its UTF-16. */
export function utf16Encoding(bytes: Buffer): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  if (bytes.length < 4) return undefined;
  if (bytes[0] && !bytes[1] && bytes[2] && !bytes[3]) return "utf-16le";
  return !bytes[0] && bytes[1] && !bytes[2] && bytes[3] ? "utf-16be" : undefined;
}

function lineOf(text: string, index: number): number {
  return text.slice(0, index).split("\n").length;
}

/** Takes UTF-8 or UTF-16, with or without a byte-order mark and with any line ending. Lines end in \n. */
export function decodeText(bytes: Buffer, file: string): string {
  const utf16 = utf16Encoding(bytes);
  const text = new TextDecoder(utf16 ?? "utf-8")
    .decode(bytes)
    .replace(/\r*\n|\r/g, "\n")
    // biome-ignore lint/suspicious/noControlCharactersInRegex: DOS tools end a file with Ctrl-Z
    .replace(/\x1a\n?$/, "");
  if (text.includes("\0"))
    throw new InputError(`${file}:${lineOf(text, text.indexOf("\0"))}: this is not UTF-8 or UTF-16 text`);
  if (!utf16 && !isUtf8(bytes)) {
    throw new InputError(
      `${file}:${lineOf(text, text.indexOf("\ufffd"))}: this is not valid UTF-8; save the file as UTF-8`,
    );
  }
  return text;
}

/** Whether a file can be read only once, as standard input or a shell's `<(command)` can. */
export function isPipe(file: string): boolean {
  try {
    const stats = statSync(file);
    return !stats.isFile() && !stats.isDirectory();
  } catch {
    return false;
  }
}

export async function readText(file: string): Promise<string> {
  try {
    return decodeText(await readBytes(file), file);
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`cannot read ${file}: ${causeOf(error)}`);
  }
}
