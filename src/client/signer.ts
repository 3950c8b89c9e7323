import { createPrivateKey, sign } from "node:crypto";
import { readFileSync } from "node:fs";
import { digestSigning, type Interest, LLSign, SigInfo, SignedInterestPolicy, type Signer } from "@ndn/packet";
import { causeOf, InputError } from "../input/errors.ts";
import { signatureTypeOf } from "../mgmt-protocol/signature-types.ts";
import { digestFor } from "../wire/signature.ts";

const policy = new SignedInterestPolicy(SignedInterestPolicy.Nonce(), SignedInterestPolicy.Time());

function commandSigner(): Signer {
  if (!process.env.WEIR_KEY) return digestSigning;
  try {
    const key = createPrivateKey(readFileSync(process.env.WEIR_KEY));
    const type = signatureTypeOf(key);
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

/** Signs with the PEM key that WEIR_KEY names, or else with a digest. */
export function signCommand(interest: Interest): Promise<void> {
  return policy.makeSigner(commandSigner()).sign(interest);
}
