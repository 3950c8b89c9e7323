import { createPublicKey, type KeyObject, verify } from "node:crypto";
import { DataPacket } from "./data.ts";

/** The key in an NDN certificate, given in base64. Throws if it is none. */
export function publicKeyOf(certificate: string): KeyObject {
  const wire = Buffer.from(certificate, "base64");
  const packet = new DataPacket(0);
  if (packet.parse(wire, 0, wire.length)) throw new Error("it is not an NDN certificate in base64");
  return keyIn(packet.content);
}

/** From a certificate's content. */
export function keyIn(content: Uint8Array): KeyObject {
  return createPublicKey({ key: Buffer.from(content), format: "der", type: "spki" });
}

/** Ed25519 signs the input itself. */
export function digestFor(key: KeyObject): "sha256" | null {
  return key.asymmetricKeyType === "ed25519" ? null : "sha256";
}

/** For ECDSA, RSA and Ed25519, without awaiting anything. */
export function isSignatureOf(input: Uint8Array, signature: Uint8Array, key: KeyObject): boolean {
  return verify(digestFor(key), input, key, signature);
}

export function isSignedBy(
  { bytes, signedStart, signedEnd, signatureStart, signatureEnd }: DataPacket,
  key: KeyObject,
): boolean {
  return isSignatureOf(bytes.subarray(signedStart, signedEnd), bytes.subarray(signatureStart, signatureEnd), key);
}
