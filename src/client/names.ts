// NDNts's names, as the tools read and print them.
import { Name } from "@ndn/packet";
import { causeOf, InputError, quote } from "../input/errors.ts";
import { bytesFromKey, keyFromBytes, keyFromUri, uriFromKey } from "../wire/uri.ts";

/** Throws an InputError if the text is not a name. */
export function parseName(uri: string): Name {
  try {
    return new Name(bytesFromKey(keyFromUri(uri)));
  } catch (error) {
    throw new InputError(`${quote(uri)} is not a name: ${causeOf(error)}`);
  }
}

export function showName(name: Name): string {
  return uriFromKey(keyFromBytes(name.value));
}
