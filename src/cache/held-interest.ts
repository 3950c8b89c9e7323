import type { Face } from "../link/face.ts";
import { Timer } from "../util/timers.ts";
import { copyBytes } from "../wire/bytes.ts";
import type { InterestPacket } from "../wire/interest.ts";
import { LinkHeader } from "../wire/lp.ts";
import type { NameKey } from "../wire/name.ts";
import { wantedName } from "./disk-tier/disk-index.ts";
import type { DiskTier, Waiter } from "./disk-tier/tier.ts";

/** Room for most Interests. A longer one gets a buffer of its own. */
const USUAL_BYTES = 192;

/** A block of a disk. */
export interface Place {
  readonly tier: DiskTier;
  readonly location: number;
}

/** An Interest that waits for a disk. The object is used again, since garbage that has lived that long is slow to collect. */
export class HeldInterest implements Waiter {
  ingress: Face | undefined = undefined;
  /** It came by a detour that names this router. */
  addressed = false;
  /** The packet is the first `length` bytes. */
  bytes: Buffer;
  length = 0;
  readonly header = new LinkHeader();
  wanted: NameKey = "";
  canBePrefix = false;
  takesAny = false;
  deadline = 0;
  readonly timeout: Timer;
  /** The blocks that are yet to be tried; undefined while it waits for an index to load. */
  places: Place[] | undefined = undefined;
  /** The disk that it waits for, and the set that it is in there. */
  tier: DiskTier | undefined = undefined;
  among: Set<Waiter> | undefined = undefined;
  private readonly room = Buffer.allocUnsafeSlow(USUAL_BYTES);

  constructor(
    private readonly onRead: (held: HeldInterest) => void,
    onTimeout: (held: HeldInterest) => void,
  ) {
    this.bytes = this.room;
    this.timeout = new Timer(() => onTimeout(this));
  }

  fill(ingress: Face, interest: InterestPacket, header: LinkHeader, addressed: boolean): this {
    const { start, end } = interest;
    this.ingress = ingress;
    this.addressed = addressed;
    this.bytes = end - start > USUAL_BYTES ? Buffer.allocUnsafe(end - start) : this.room;
    this.length = copyBytes(interest.bytes, start, end, this.bytes, 0);
    this.header.copyFrom(header);
    this.wanted = wantedName(interest);
    this.canBePrefix = interest.canBePrefix;
    this.takesAny = !interest.mustBeFresh && !interest.name.endsWithDigest;
    return this;
  }

  /** Lets go of all that it refers to. */
  clear(): this {
    this.ingress = this.places = this.tier = this.among = undefined;
    this.bytes = this.room;
    this.wanted = "";
    this.header.clear();
    return this;
  }

  resume(): void {
    this.onRead(this);
  }
}
