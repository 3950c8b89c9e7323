import type { RouterState } from "../../state/router-state.ts";
import { cloneBytes } from "../../wire/bytes.ts";
import {
  type CcnxPacket,
  CcnxType,
  MAX_CCNX_LIFETIME,
  ReturnCode,
  readNumber,
  Untranslatable,
} from "../../wire/ccnx.ts";
import { numbered } from "../../wire/components.ts";
import { encodeData } from "../../wire/data.ts";
import type { InterestPacket } from "../../wire/interest.ts";
import { LP, NackReason, NO_CACHE } from "../../wire/lp.ts";
import type { NameKey } from "../../wire/name.ts";
import { encodeInteger, encodeTlv, MAX_PACKET_SIZE, NO_BYTES, TT } from "../../wire/tlv.ts";
import type { CcnxSettings } from "../settings.ts";
import { encodeTranslated } from "./expiry.ts";
import { componentsOf, identityOf, keyOf, toCcnxName } from "./names.ts";
import { type CcnxPeer, METADATA, PeerTable } from "./peer.ts";

const DEFAULT_HOP_LIMIT = 32;
const DEFAULT_FRESHNESS_MS = 1000;
const MAX_FRESHNESS_MS = 86_400_000;
const METADATA_FRESHNESS_MS = 10;
/** The version of content that has no expiry time to take one from. */
const CONSTANT_VERSION = 1;
const VERSION_MEMORY_MS = 3_600_000;
/** NDN names that can wait for one CCNx name: with and without versions, and the metadata. */
const MAX_ASKERS = 4;
/**
 * Cefore names the last chunk only on that chunk, so consumers ask far past it, and it returns those Interests right behind
 * the Object. An ndn-cxx program never exits if packets arrive just as it finishes. So these Nacks are held back a while.
 */
const PAST_END_DELAY_MS = 1000;
const MAX_DELAYED_NACKS = 4096;
const FIRST_SEGMENT = numbered(TT.Segment, 0);

interface Asker {
  readonly key: NameKey;
  readonly wire: Buffer;
}

export function encodeNack(interest: Buffer, reason: NackReason): Buffer {
  return encodeTlv(
    LP.Packet,
    encodeTlv(LP.Nack, encodeInteger(LP.NackReason, reason)),
    encodeTlv(LP.Fragment, interest),
  );
}

function withNoCache(data: Buffer): Buffer {
  const policy = encodeTlv(LP.CachePolicy, encodeInteger(LP.CachePolicyType, NO_CACHE));
  return encodeTlv(LP.Packet, policy, encodeTlv(LP.Fragment, data));
}

function freshnessOf({ cacheTime, expiry }: CcnxPacket): number {
  const ends = [cacheTime, expiry].filter((time) => time !== undefined);
  return ends.length === 0
    ? DEFAULT_FRESHNESS_MS
    : Math.max(0, Math.min(MAX_FRESHNESS_MS, Math.min(...ends) - Date.now()));
}

/** NDN consumers fetching CCNx content. Version discovery is answered with a version that CCNx never sees. */
export class ToCcnx {
  private readonly askers: PeerTable<readonly Asker[]>;
  /** The versioned prefixes that discovery has given out. */
  private readonly invented: PeerTable<true>;
  /** By a name without its chunk, the end chunk. Later consumers get the last chunk from the cache, so it is kept. */
  private readonly ends: PeerTable<number>;
  private delayedNacks = 0;

  constructor(
    private readonly state: RouterState,
    private readonly settings: () => CcnxSettings,
  ) {
    this.askers = new PeerTable(state);
    this.invented = new PeerTable(state);
    this.ends = new PeerTable(state);
  }

  onInterest(peer: CcnxPeer, interest: InterestPacket): void {
    const { key } = interest.name;
    const name = toCcnxName(componentsOf(this.plainName(peer, key)), this.settings().chunkType);
    const lifetime = Math.max(1, Math.min(MAX_CCNX_LIFETIME, interest.lifetime));
    const identity = identityOf(name);
    const others = (this.askers.get(peer, identity) ?? []).filter((asker) => asker.key !== key);
    const askers = [
      ...others.slice(1 - MAX_ASKERS),
      { key, wire: cloneBytes(interest.bytes, interest.start, interest.end) },
    ];
    const bytes = askers.reduce((sum, { wire }) => sum + 2 * wire.length, 0);
    this.askers.set(peer, identity, askers, others.length > 0 ? MAX_CCNX_LIFETIME : lifetime, bytes);
    const hopLimit = interest.hopLimitAt < 0 ? DEFAULT_HOP_LIMIT : interest.bytes[interest.hopLimitAt]!;
    peer.send({ type: CcnxType.Interest, name, hopLimit, lifetime });
  }

  onObject(peer: CcnxPeer, object: CcnxPacket): void {
    if (object.endChunk !== undefined)
      this.ends.set(peer, identityOf(object.name.slice(0, -1)), object.endChunk, VERSION_MEMORY_MS);
    for (const { key } of this.askers.take(peer, identityOf(object.name)) ?? []) {
      const { payload = NO_BYTES, endChunk, expiry } = object;
      const wire = key.endsWith(METADATA)
        ? this.metadata(peer, key, object)
        : encodeTranslated(key, payload, {
            expiry,
            freshnessPeriod: freshnessOf(object),
            finalBlock: endChunk === undefined ? undefined : numbered(TT.Segment, endChunk),
          });
      if (wire.length > MAX_PACKET_SIZE)
        throw new Untranslatable(`as a Data it would have more than ${MAX_PACKET_SIZE} bytes`);
      peer.toRouter(expiry !== undefined && expiry <= Date.now() ? withNoCache(wire) : wire);
    }
  }

  onReturn(peer: CcnxPeer, { name, returnCode }: CcnxPacket): void {
    const isBusy = returnCode === ReturnCode.NoResources || returnCode === ReturnCode.Congested;
    for (const { wire } of this.askers.take(peer, identityOf(name)) ?? []) {
      const nack = encodeNack(wire, isBusy ? NackReason.Congestion : NackReason.NoRoute);
      if (!this.isPastEnd(peer, name)) peer.toRouter(nack);
      else if (this.delayedNacks < MAX_DELAYED_NACKS) this.delay(peer, nack);
    }
  }

  private isPastEnd(peer: CcnxPeer, name: CcnxPacket["name"]): boolean {
    const [chunk, end] = [name.at(-1), this.ends.get(peer, identityOf(name.slice(0, -1)))];
    return end !== undefined && chunk?.type === this.settings().chunkType && readNumber(chunk.value) > end;
  }

  private delay(peer: CcnxPeer, nack: Buffer): void {
    this.delayedNacks++;
    this.state.timers.after(PAST_END_DELAY_MS, () => {
      this.delayedNacks--;
      peer.toRouter(nack);
    });
  }

  private plainName(peer: CcnxPeer, key: NameKey): NameKey {
    const components = componentsOf(key);
    const [version, last] = [components.at(-2), components.at(-1)];
    if (last && keyOf([last]) === METADATA) return keyOf(components.slice(0, -1)) + FIRST_SEGMENT;
    if (version?.type !== TT.Version || last?.type !== TT.Segment) return key;
    const versioned = keyOf(components.slice(0, -1));
    if (this.invented.get(peer, versioned)) this.invented.set(peer, versioned, true, VERSION_MEMORY_MS);
    else if (!this.settings().unversioned.some((prefix) => key.startsWith(prefix))) return key;
    return keyOf([...components.slice(0, -2), last]);
  }

  private metadata(peer: CcnxPeer, key: NameKey, { expiry = CONSTANT_VERSION }: CcnxPacket): Buffer {
    const versioned = key.slice(0, -METADATA.length) + numbered(TT.Version, expiry);
    this.invented.set(peer, versioned, true, VERSION_MEMORY_MS);
    const fields = { freshnessPeriod: METADATA_FRESHNESS_MS, finalBlock: FIRST_SEGMENT };
    return encodeData(key + numbered(TT.Version, Date.now()) + FIRST_SEGMENT, encodeTlv(TT.Name, versioned), fields);
  }
}
