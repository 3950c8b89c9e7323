import { quote } from "../input/errors.ts";
import { isIP, isMac, Subnets } from "./address.ts";

/** What a filter looks at. */
export interface InterfaceIdentity {
  readonly name: string;
  /** In lower case, with colons. */
  readonly mac: string;
  readonly addresses: ReadonlyArray<{ readonly address: string }>;
}

export type InterfaceFilter = (device: InterfaceIdentity) => boolean;

/** Linux's limit on a name is 15 bytes; a pattern may be somewhat longer. */
const MAX_PATTERN_LENGTH = 64;

/** Shell-style matching, with `*`, `?` and `[...]`. */
function namePattern(pattern: string): RegExp {
  if (pattern === "" || pattern.length > MAX_PATTERN_LENGTH || /\s/.test(pattern))
    throw new Error(`${quote(pattern)} is not an interface's name, a pattern such as en*, a MAC address or a subnet`);
  const source = pattern.replace(/\*+|\?|\[(!?)([\w.-]+)\]|\W/g, (token, negated, members) => {
    if (members) return `[${negated ? "^" : ""}${members}]`;
    return token === "?" ? "." : token.startsWith("*") ? ".*" : `\\${token}`;
  });
  try {
    return new RegExp(`^${source}$`);
  } catch {
    throw new Error(`${quote(pattern)} has a range that runs backwards`);
  }
}

/** Reads a name or a pattern of names, a MAC address, or an IP address or subnet. Throws on anything else. */
export function parseSelector(text: string): InterfaceFilter {
  if (isMac(text)) return ({ mac }) => mac === text.toLowerCase();
  if (text.includes("/") || isIP(text)) {
    const subnet = new Subnets([text]);
    return ({ addresses }) => addresses.some(({ address }) => subnet.has(address));
  }
  const pattern = namePattern(text);
  return ({ name }) => pattern.test(name);
}

/** Selectors of the interfaces to use, which is all if they are left out, and of those to leave alone. */
export interface InterfaceLists {
  readonly interfaces?: readonly string[] | undefined;
  readonly except: readonly string[];
}

export function interfaceFilter({ interfaces = ["*"], except }: InterfaceLists): InterfaceFilter {
  const [wanted, unwanted] = [interfaces.map(parseSelector), except.map(parseSelector)];
  return (device) => wanted.some((matches) => matches(device)) && !unwanted.some((matches) => matches(device));
}
