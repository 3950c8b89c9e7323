import { component, keyword } from "../wire/components.ts";
import { DataPacket, encodeData, NULL_SIGNER } from "../wire/data.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { bytesFromKey, keyFromBytes } from "../wire/uri.ts";
import type { Core } from "./core.ts";
import type { Face } from "./face.ts";
import { randomBytes } from "./hello.ts";
import { isValid, MAC_SIZE, mac } from "./mac.ts";
import type { Prefetcher } from "./prefetcher.ts";
import { CALL_MARK, isCall } from "./scope.ts";

const LIFETIME = 2000;
/** After the mark: hint type, subject, sender, payload, a number used once, and the MAC. */
const FIELDS = 6;

const answerPacket = new DataPacket(0);

type Answerer = (hintType: number, about: NameKey, from: NameKey, payload: Uint8Array) => Uint8Array | undefined;

/** Questions between the schemes of distant routers. They are plain Interests and Data, vouched for by the domain key. */
export class Calls {
  constructor(
    private readonly core: Core,
    private readonly prefetcher: Prefetcher,
    private readonly answer: Answerer,
  ) {}

  ask(
    router: NameKey,
    hintType: number,
    about: NameKey,
    payload: Uint8Array,
    callback: (answer: Uint8Array | undefined) => void,
  ): void {
    const { config, env, incidents, timers } = this.core;
    if (!config.domainKey) {
      incidents.report("a scheme cannot reach other routers without domain.keyFile");
      timers.after(LIFETIME, () => callback(undefined));
      return;
    }
    const fields = [String(hintType), about, config.name, keyFromBytes(payload), randomBytes(env.random)];
    const question = fields.reduce((name, field) => name + component(field), router + keyword(CALL_MARK));
    this.prefetcher.fetch(
      question + component(mac(config.domainKey, "question", question)),
      { lifetime: LIFETIME },
      0,
      (wire) => {
        const content = wire && !answerPacket.parse(wire, 0, wire.length) ? keyFromBytes(answerPacket.content) : "";
        const answer = content.slice(MAC_SIZE);
        callback(
          isValid(config.domainKey, "answer", question + answer, content.slice(0, MAC_SIZE))
            ? bytesFromKey(answer)
            : undefined,
        );
      },
    );
  }

  isForUs(name: NameView): boolean {
    const own = this.core.config.name;
    return name.keywordAt >= 0 && name.lengths[name.keywordAt] === own.length && name.startsWith(own) && isCall(name);
  }

  onCall(face: Face, name: NameView, pitToken: string): void {
    const { core } = this;
    const { domainKey } = core.config;
    if (name.depth !== name.keywordAt + 1 + FIELDS) return;
    const [hintType, about = "", from = "", payload = "", , proof = ""] = Array.from({ length: FIELDS }, (_, index) =>
      name.textAt(name.keywordAt + 1 + index),
    );
    const { key } = name;
    const question = key.slice(0, name.lengths[name.depth - 1]);
    const answer =
      isValid(domainKey, "question", question, proof) &&
      this.answer(Number(hintType), about, from, bytesFromKey(payload));
    if (!answer) return;
    const text = keyFromBytes(answer);
    const wire = encodeData(key, mac(domainKey, "answer", question + text) + text, { signer: NULL_SIGNER });
    const header = core.header(true);
    header.pitToken = pitToken;
    if (wire.length <= MAX_PACKET_SIZE) core.sendData(face, header, wire, 0, wire.length);
  }
}
