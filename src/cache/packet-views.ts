import { type Face, FaceId } from "../link/face.ts";
import { bestHop } from "../state/next-hops.ts";
import type { RouterState } from "../state/router-state.ts";
import type { InRecord, PitEntry } from "../table/pit.ts";
import { cloneBytes } from "../wire/bytes.ts";
import type { DataPacket } from "../wire/data.ts";
import { type Hint, isHint } from "../wire/hint.ts";
import type { InterestPacket } from "../wire/interest.ts";
import type { LinkHeader } from "../wire/lp.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import { uriFromKey } from "../wire/uri.ts";
import { checkHint } from "./checks.ts";
import type { Locator, Position } from "./position.ts";
import type { Downstream, Request, Response, Tier } from "./scheme.ts";

/** What a view needs of the SchemeHost that it is shown to. */
interface Viewer {
  readonly hintType: number;
  readonly locate: Locator;
}

/** The packet in hand as a scheme sees it. Whatever costs time is worked out only when it is read. */
class PacketView {
  face!: Face;
  hint: Hint | undefined = undefined;
  state: unknown = undefined;
  private name!: NameView;
  private host!: Viewer;
  private located: Position | undefined = undefined;
  private down: Hint | undefined = undefined;

  protected point(
    host: Viewer,
    face: Face,
    name: NameView,
    header: LinkHeader,
    entry: PitEntry<Face> | undefined,
  ): void {
    this.host = host;
    this.face = face;
    this.name = name;
    this.hint = header.hintType === host.hintType ? header.hint : undefined;
    this.state = entry?.stateOwner === host ? entry.state : undefined;
    this.located = this.down = undefined;
  }

  get key(): NameKey {
    return this.name.key;
  }

  get uri(): string {
    return uriFromKey(this.key);
  }

  get position(): Position {
    this.located ??= this.host.locate(this.name);
    return this.located;
  }

  get hintDown(): Hint | undefined {
    return this.down;
  }

  set hintDown(hint: Hint | undefined) {
    this.down = checkHint(hint);
  }

  /** Called after each hook, since a hint is an array that the scheme can change after setting it. */
  sealHints(): void {
    const { down } = this;
    if (down === undefined || isHint(down)) return;
    this.down = undefined;
    checkHint(down);
  }
}

export class RequestView extends PacketView implements Request {
  pending = false;
  probe = false;
  addressed = false;
  interest!: InterestPacket;
  private up: Hint | undefined = undefined;

  constructor(private readonly router: RouterState) {
    super();
  }

  open(
    host: Viewer,
    face: Face,
    interest: InterestPacket,
    header: LinkHeader,
    entry: PitEntry<Face> | undefined,
    addressed: boolean,
  ): this {
    this.point(host, face, interest.name, header, entry);
    this.interest = interest;
    this.pending = entry !== undefined;
    this.probe = header.probe;
    this.addressed = addressed;
    this.up = undefined;
    return this;
  }

  get mustBeFresh(): boolean {
    return this.interest.mustBeFresh;
  }

  get inTransit(): boolean {
    return this.interest.forwardingHint.length > 0;
  }

  get nextHop(): Face | undefined {
    return bestHop(this.router.fib, this.interest, this.face);
  }

  get hintUp(): Hint | undefined {
    return this.up;
  }

  set hintUp(hint: Hint | undefined) {
    this.up = checkHint(hint);
  }

  override sealHints(): void {
    // A copy, as it stays in the PIT to be sent again.
    const up = this.up?.slice();
    this.up = up && isHint(up) ? up : undefined;
    super.sealHints();
    if (this.up !== up) checkHint(up);
  }
}

type Asker = Pick<InRecord<Face>, "face" | "hint">;

function isPrefetch(record: Asker): boolean {
  return record.face.id === FaceId.Prefetch;
}

export class ResponseView extends PacketView implements Response {
  size = 0;
  cacheable = true;
  fromDisk = false;
  private only: Tier | undefined = undefined;
  private data!: DataPacket;
  private entry: PitEntry<Face> | undefined = undefined;
  private records: readonly Asker[] = [];
  private askers: readonly Downstream[] | undefined = undefined;

  constructor(private readonly router: RouterState) {
    super();
  }

  open(
    host: Viewer,
    face: Face,
    data: DataPacket,
    header: LinkHeader,
    entry: PitEntry<Face> | undefined,
    records: readonly Asker[],
  ): this {
    this.point(host, face, data.name, header, entry);
    this.size = data.end - data.start + (this.router.env.omitted?.(data.bytes, data.end) ?? 0);
    this.cacheable = this.router.admitEnabled && !header.noCache;
    this.fromDisk = false;
    this.only = undefined;
    this.data = data;
    this.entry = entry;
    this.records = records;
    this.askers = undefined;
    return this;
  }

  get tier(): Tier | undefined {
    return this.only;
  }

  set tier(tier: Tier | undefined) {
    if (tier !== undefined && tier !== "memory" && tier !== "disk") throw new TypeError('a tier is "memory" or "disk"');
    this.only = tier;
  }

  get freshnessPeriod(): number {
    return this.data.freshnessPeriod;
  }

  get rtt(): number | undefined {
    const record = this.entry?.outRecordOf(this.face);
    return record && this.router.now - record.sentAt;
  }

  get downstreams(): readonly Downstream[] {
    // Copies, since the scheme may keep them and the PIT uses its records again.
    this.askers ??= this.records.filter((record) => !isPrefetch(record)).map(({ face, hint }) => ({ face, hint }));
    return this.askers;
  }

  get prefetched(): boolean {
    return this.records.some(isPrefetch);
  }

  wire(): Buffer {
    return cloneBytes(this.data.bytes, this.data.start, this.data.end);
  }
}
