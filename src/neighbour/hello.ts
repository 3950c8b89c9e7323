import { component } from "../wire/components.ts";
import { type DataPacket, encodeData, NULL_SIGNER } from "../wire/data.ts";
import { encodeInterest } from "../wire/interest.ts";
import { type NameKey, NameView } from "../wire/name.ts";
import { NEIGHBOUR_PREFIX } from "../wire/scope.ts";
import { isValid, mac } from "./mac.ts";

const INSTANCE_SIZE = 8;
const HELLO = controlName("hello");
const scratch = new NameView(0);

/** Who a router is: its name, and a number that changes whenever it starts. */
export interface Identity {
  readonly name: NameKey;
  readonly instance: string;
}

export function randomBytes(random: () => number, size = INSTANCE_SIZE): string {
  const codes = new Array<number>(size);
  for (let index = 0; index < size; index++) codes[index] = Math.floor(random() * 256);
  return String.fromCharCode(...codes);
}

/** `/localhop/weir/<verb>/<arguments>`, each argument a string of one byte per character. */
export function controlName(verb: string, ...values: string[]): NameKey {
  return values.reduce((name, value) => name + component(value), NEIGHBOUR_PREFIX + component(verb));
}

export function encodeHello(self: Identity, challenge: string, key: Uint8Array | undefined, nonce: number): Buffer {
  const proof = mac(key, "hello", challenge + self.instance);
  return encodeInterest(HELLO + component(challenge) + component(self.instance) + component(proof), nonce);
}

export function readHello(
  name: NameView,
  key: Uint8Array | undefined,
): { instance: string; proven: boolean } | undefined {
  if (name.depth !== 6) return undefined;
  const instance = name.textAt(4);
  return { instance, proven: !!key && isValid(key, "hello", name.textAt(3) + instance, name.textAt(5)) };
}

/** The content is the instance, the length of the MAC, the MAC, and the router's name. */
export function encodeReply(self: Identity, hello: NameView, key: Uint8Array | undefined): Buffer {
  const proof = key ? mac(key, "reply", hello.textAt(3) + self.instance + self.name) : "";
  return encodeData(hello.key, self.instance + String.fromCharCode(proof.length) + proof + self.name, {
    signer: NULL_SIGNER,
  });
}

export function readReply(
  data: DataPacket,
  key: Uint8Array | undefined,
): (Identity & { challenge: string; proven: boolean }) | undefined {
  if (data.name.depth !== 6) return undefined;
  const challenge = data.name.textAt(3);
  const content = data.bytes.toString("latin1", data.contentStart, data.contentEnd);
  const nameAt = INSTANCE_SIZE + 1 + content.charCodeAt(INSTANCE_SIZE);
  if (!(nameAt < content.length) || scratch.parse(data.bytes, data.contentStart + nameAt, data.contentEnd))
    return undefined;
  const [instance, name] = [content.slice(0, INSTANCE_SIZE), content.slice(nameAt)];
  return {
    instance,
    name,
    challenge,
    proven: !!key && isValid(key, "reply", challenge + instance + name, content.slice(INSTANCE_SIZE + 1, nameAt)),
  };
}
