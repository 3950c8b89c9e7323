import type { InRecord } from "../table/pit.ts";
import type { DataPacket } from "../wire/data.ts";
import { type Hint, isHint, MAX_HINT_LENGTH } from "../wire/hint.ts";
import type { LinkHeader } from "../wire/lp.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import { cloneBytes } from "../wire/tlv.ts";
import { uriFromKey } from "../wire/uri.ts";
import type { Core, Pending } from "./core.ts";
import { type Face, FaceId } from "./face.ts";
import type { Forwarding } from "./forwarding.ts";
import type { Position } from "./naming.ts";
import type { Downstream, Request, Response } from "./scheme.ts";
import type { Zone } from "./zone.ts";

/** Throws inside the scheme's hook, where the mistake is made and where errors are caught. */
export function checkHint(hint: Hint | undefined): Hint | undefined {
  if (hint === undefined || isHint(hint)) return hint;
  throw new TypeError(`a hint is an array of at most ${MAX_HINT_LENGTH} whole numbers, none negative`);
}

const MAX_PAYLOAD_SIZE = 4096;

export function checkPayload(payload: Uint8Array): Uint8Array {
  if (payload instanceof Uint8Array && payload.length <= MAX_PAYLOAD_SIZE) return payload;
  throw new TypeError(`a payload is a Uint8Array of at most ${MAX_PAYLOAD_SIZE} bytes`);
}

/** The packet in hand as a scheme sees it. Whatever costs time is worked out only when it is read. */
class PacketView {
  face!: Face;
  hint: Hint | undefined = undefined;
  state: unknown = undefined;
  private name!: NameView;
  private zone!: Zone;
  private located: Position | undefined = undefined;
  private down: Hint | undefined = undefined;

  protected point(zone: Zone, face: Face, name: NameView, header: LinkHeader, entry: Pending | undefined): void {
    this.zone = zone;
    this.face = face;
    this.name = name;
    this.hint = header.hintType === zone.hintType ? header.hint : undefined;
    this.state = entry?.stateOwner === zone ? entry.state : undefined;
    this.located = this.down = undefined;
  }

  get key(): NameKey {
    return this.name.key;
  }

  get uri(): string {
    return uriFromKey(this.key);
  }

  get position(): Position {
    this.located ??= this.zone.locate(this.name);
    return this.located;
  }

  get hintDown(): Hint | undefined {
    return this.down;
  }

  set hintDown(hint: Hint | undefined) {
    this.down = checkHint(hint);
  }
}

export class RequestView extends PacketView implements Request {
  pending = false;
  probe = false;
  addressed = false;
  private up: Hint | undefined = undefined;

  constructor(private readonly forwarding: Forwarding) {
    super();
  }

  open(zone: Zone, face: Face, header: LinkHeader, entry: Pending | undefined, addressed: boolean): this {
    this.point(zone, face, this.forwarding.interest.name, header, entry);
    this.pending = entry !== undefined;
    this.probe = header.probe;
    this.addressed = addressed;
    this.up = undefined;
    return this;
  }

  get inTransit(): boolean {
    return this.forwarding.interest.forwardingHint.length > 0;
  }

  get nextHop(): Face | undefined {
    return this.forwarding.bestHop(this.face);
  }

  get hintUp(): Hint | undefined {
    return this.up;
  }

  set hintUp(hint: Hint | undefined) {
    this.up = checkHint(hint);
  }
}

function isPrefetch(record: InRecord<Face>): boolean {
  return record.face.id === FaceId.Prefetch;
}

export class ResponseView extends PacketView implements Response {
  size = 0;
  private data!: DataPacket;
  private entry: Pending | undefined = undefined;
  private records: ReadonlyArray<InRecord<Face>> = [];

  constructor(private readonly core: Core) {
    super();
  }

  open(
    zone: Zone,
    face: Face,
    data: DataPacket,
    header: LinkHeader,
    entry: Pending | undefined,
    records: ReadonlyArray<InRecord<Face>>,
  ): this {
    this.point(zone, face, data.name, header, entry);
    this.size = data.end - data.start + (this.core.env.omitted?.(data.bytes, data.end) ?? 0);
    this.data = data;
    this.entry = entry;
    this.records = records;
    return this;
  }

  get rtt(): number | undefined {
    const record = this.entry?.outRecordOf(this.face);
    return record && this.core.now - record.sentAt;
  }

  get downstreams(): readonly Downstream[] {
    return this.prefetched ? this.records.filter((record) => !isPrefetch(record)) : this.records;
  }

  get prefetched(): boolean {
    return this.records.some(isPrefetch);
  }

  wire(): Buffer {
    return cloneBytes(this.data.bytes, this.data.start, this.data.end);
  }
}
