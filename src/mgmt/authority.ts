import type { KeyObject } from "node:crypto";
import { Data, type Interest, LLVerify, type Name } from "@ndn/packet";
import { Decoder } from "@ndn/tlv";
import { LRUCache } from "lru-cache";
import { isSignatureOf, keyIn } from "../wire/signature.ts";
import { Refusal } from "./module.ts";

export const MODULES = ["faces", "fib", "rib", "cs", "strategy-choice"] as const;
/** How far a signed command's time may be from ours, in milliseconds. */
const GRACE = 120_000;
const MAX_CHAIN = 4;
const MAX_SIGNERS = 1000;
/** `<identity>/KEY/<key>/<issuer>/<version>` */
const CERTIFICATE_SUFFIX = 4;

export interface Grant {
  /** Undefined for anyone on a local face. */
  readonly key: KeyObject | undefined;
  readonly modules: readonly string[];
}

export interface Anchor {
  readonly identity: Name;
  readonly key: KeyObject;
}

export interface ManagementPolicy {
  readonly grants: readonly Grant[];
  /** Without any, there is no remote registration. */
  readonly anchors: readonly Anchor[];
}

export type FetchCertificate = (name: Name) => Promise<Data>;

export function anchorOf(certificate: Data): Anchor {
  const key = keyIn(certificate.content);
  return { identity: certificate.name.getPrefix(-CERTIFICATE_SUFFIX), key };
}

export function readAnchor(base64: string): Anchor {
  return anchorOf(Decoder.decode(Buffer.from(base64, "base64"), Data));
}

function isSignedWith(packet: Interest | Data, key: KeyObject): Promise<boolean> {
  const checked = packet[LLVerify.OP](async (input, signature) => {
    if (!isSignatureOf(input, signature, key)) throw new Error("bad signature");
  });
  return checked.then(
    () => true,
    () => false,
  );
}

function refuse(reason: string): Refusal {
  return new Refusal(403, `Authorization rejected: ${reason}`);
}

/** Decides who may issue a command. Each check throws a Refusal. */
export class Authority {
  /** Each signer's latest command, so that none can be played again. */
  private readonly latest = new LRUCache<string, number>({ maxSize: MAX_SIGNERS, sizeCalculation: () => 1 });

  constructor(public policy: ManagementPolicy) {}

  isOpen(module: string): boolean {
    return this.policy.grants.some(({ key, modules }) => !key && modules.includes(module));
  }

  async checkLocal(module: string, command: Interest): Promise<void> {
    for (const { key, modules } of this.policy.grants)
      if (key && modules.includes(module) && (await isSignedWith(command, key))) return this.checkTime(command, key);
    throw refuse(`the command is not signed by a key that may use ${module}`);
  }

  async checkRemote(command: Interest, fetch: FetchCertificate): Promise<void> {
    this.checkTime(command, (await this.signerOf(command, fetch)).key);
  }

  /** Follows certificates up to an anchor. Each must lie under the identity of its issuer. */
  async signerOf(packet: Interest | Data, fetch: FetchCertificate, depth = 0): Promise<Anchor> {
    for (const anchor of this.policy.anchors) if (await isSignedWith(packet, anchor.key)) return anchor;
    const locator = packet.sigInfo?.keyLocator?.name;
    if (!locator || depth === MAX_CHAIN) throw refuse("the signature does not lead to a trust anchor");
    const certificate = await fetch(locator).catch(() => {
      throw refuse("the signer's certificate did not come");
    });
    const issuer = await this.signerOf(certificate, fetch, depth + 1);
    if (certificate.contentType !== 2 || !issuer.identity.isPrefixOf(certificate.name))
      throw refuse("a certificate lies outside its issuer's name");
    if (!certificate.sigInfo.validity?.includes(Date.now())) throw refuse("a certificate is not valid now");
    const signer = anchorOf(certificate);
    if (!(await isSignedWith(packet, signer.key))) throw refuse("the signature is wrong");
    return signer;
  }

  private checkTime({ sigInfo }: Interest, key: KeyObject): void {
    const time = sigInfo?.time ?? 0;
    const signer = key.export({ format: "der", type: "spki" }).toString("latin1");
    if (Math.abs(time - Date.now()) > GRACE)
      throw refuse("the command's time is not within two minutes of the forwarder's");
    if (time <= (this.latest.get(signer) ?? 0)) throw refuse("the command is no newer than its signer's last");
    this.latest.set(signer, time);
  }
}
