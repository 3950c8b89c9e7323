import { createPrivateKey, sign } from "node:crypto";
import { readFileSync } from "node:fs";
import { LLSign, SigInfo, type Signer, SigType } from "@ndn/packet";
import { causeOf, InputError } from "../input/errors.ts";
import { digestFor } from "../wire/signature.ts";

const TYPES: Readonly<Record<string, number>> = {
  ec: SigType.Sha256WithEcdsa,
  rsa: SigType.Sha256WithRsa,
  ed25519: SigType.Ed25519,
};

/** Signs management commands with the PEM key that WEIR_KEY names, if it names one. */
export function commandSigner(): Signer | undefined {
  if (!process.env.WEIR_KEY) return undefined;
  try {
    const key = createPrivateKey(readFileSync(process.env.WEIR_KEY));
    const type = TYPES[key.asymmetricKeyType ?? ""];
    if (type === undefined) throw new Error("the key must be ECDSA, RSA or Ed25519");
    return {
      sign(packet) {
        packet.sigInfo = Object.assign(packet.sigInfo ?? new SigInfo(), { type });
        return packet[LLSign.OP](async (input) => sign(digestFor(key), input, key));
      },
    };
  } catch (error) {
    throw new InputError(`WEIR_KEY: ${causeOf(error)}`);
  }
}
