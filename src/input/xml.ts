import { XMLParser, XMLValidator } from "fast-xml-parser";
import { causeOf, InputError, printable } from "./errors.ts";

/** Attributes and children become members. The elements named in `lists` are arrays, even of one. */
// biome-ignore lint/suspicious/noExplicitAny: the shape is the document's
export function parseXml(text: string, file: string, lists: readonly string[]): Record<string, any> {
  const validity = XMLValidator.validate(text.trimStart());
  if (validity !== true) throw new InputError(`${file}:${validity.err.line}: ${printable(validity.err.msg)}`);
  try {
    return new XMLParser({
      ignoreAttributes: false,
      attributeNamePrefix: "",
      removeNSPrefix: true,
      parseTagValue: false,
      isArray: (name, _path, _isLeaf, isAttribute) => !isAttribute && lists.includes(name),
    }).parse(text);
  } catch (error) {
    throw new InputError(`${file}: ${printable(causeOf(error))}`);
  }
}
