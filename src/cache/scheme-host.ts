import type { Face } from "../link/face.ts";
import type { Owner } from "../table/content-store.ts";
import type { CsEntry } from "../table/cs-entry.ts";
import type { Partition } from "../table/partition.ts";
import type { DataPacket } from "../wire/data.ts";
import { hintTypeOf } from "../wire/hint.ts";
import type { NameKey } from "../wire/name.ts";
import { uriFromKey } from "../wire/uri.ts";
import { checkMissAction, checkPayload } from "./checks.ts";
import type { CachePrefixConfig } from "./config.ts";
import type { DiskTier } from "./disk-tier/tier.ts";
import { mayKeepEntries } from "./entry-loans.ts";
import { findStrayHooks } from "./hook-names.ts";
import type { RequestView, ResponseView } from "./packet-views.ts";
import { type Locator, locatorFor } from "./position.ts";
import type { Message, MissAction, Response, Scheme } from "./scheme.ts";
import { HostedContext, type SchemeServices, type Storage } from "./scheme-context.ts";

/** A prefix with its running scheme. All calls into the scheme pass through here, and none can throw. */
export class SchemeHost implements Owner {
  readonly partition: Partition;
  /** The disk tier under its partition, as a list of one or none. */
  readonly disks: readonly DiskTier[];
  readonly hintType: number;
  readonly locate: Locator;
  hits = 0;
  misses = 0;
  admissions = 0;
  errors = 0;
  private readonly context: HostedContext;
  private readonly mayKeepEntries: boolean;
  private scheme: Scheme = {};

  /** Throws if the scheme cannot be created. */
  constructor(
    readonly config: CachePrefixConfig,
    readonly storage: Storage,
    private readonly services: SchemeServices,
    private readonly ownerOf: (key: NameKey) => SchemeHost | undefined,
  ) {
    const { definition, options } = config.scheme;
    this.partition = storage.partition;
    this.disks = storage.disk ? [storage.disk] : [];
    this.hintType = hintTypeOf(definition.name);
    this.mayKeepEntries = mayKeepEntries(definition);
    this.locate = locatorFor(config.names);
    this.context = new HostedContext(this, services);
    try {
      this.scheme = definition.create(this.context, options as never);
      if (typeof this.scheme !== "object" || !this.scheme || this.scheme instanceof Promise) {
        throw new TypeError("create() must return an object of hooks");
      }
    } catch (cause) {
      this.close();
      throw new Error(`scheme "${definition.name}" failed to start: ${(cause as Error)?.message ?? cause}`, { cause });
    }
    const strays = findStrayHooks(definition, this.scheme);
    if (strays.length > 0) {
      const fields = { problem: strays.join("; "), prefix: uriFromKey(config.prefix) };
      services.state.env.log.warn(fields, `scheme ${definition.name} has a function that is never called`);
    }
  }

  /** From now on nothing that the scheme does has any effect. It still hears of the entries that it loses. */
  silence(): void {
    this.context.close();
  }

  close(): void {
    this.silence();
    this.scheme = {};
  }

  owns(key: NameKey): boolean {
    return this.ownerOf(key) === this;
  }

  /** Every entry that the scheme is given passes through here. */
  show(entry: CsEntry): CsEntry {
    return this.mayKeepEntries ? entry.show() : entry;
  }

  /** Caches a Data that the scheme wants, in the tiers that it has chosen. False if none took it. */
  admit(data: DataPacket, response: ResponseView): boolean {
    const { store, now } = this.services.state;
    const { tier, size } = response;
    const isOnDisk = this.storage.disk !== undefined && this.admitToDisk(this.storage.disk, data, response);
    if (tier === "disk") {
      const older = store.get(data.name.key);
      if (older) store.evict(older);
      return isOnDisk;
    }
    const entry = store.insert(data, this, size, now);
    if (entry) this.onAdmit(entry, response);
    return isOnDisk || entry !== undefined;
  }

  // The hooks on the packet path are spelled out, so that calling one allocates no closure.

  onInterest(request: RequestView): void {
    if (!this.scheme.onInterest) return;
    try {
      this.checked(this.scheme.onInterest(request));
    } catch (error) {
      this.fail("onInterest", error);
    }
    this.seal("onInterest", request);
  }

  onHit(request: RequestView, entry: CsEntry): void {
    this.hits++;
    // A CanBePrefix Interest can hit an entry that a longer prefix's scheme owns. This scheme must not see its state.
    if (!this.scheme.onHit || (entry.owner !== this && entry.owner instanceof SchemeHost)) return;
    try {
      this.checked(this.scheme.onHit(request, this.show(entry)));
    } catch (error) {
      this.fail("onHit", error);
    }
    this.seal("onHit", request);
  }

  onMiss(request: RequestView): MissAction | undefined {
    if (!this.scheme.onMiss) return undefined;
    let action: MissAction | undefined;
    try {
      const result = this.checked(this.scheme.onMiss(request));
      if (result) action = checkMissAction(result, request.interest);
    } catch (error) {
      this.fail("onMiss", error);
    }
    this.seal("onMiss", request);
    return action;
  }

  onData(response: ResponseView): boolean {
    if (!this.scheme.onData) return true;
    let admitted = true;
    try {
      admitted = !!this.checked(this.scheme.onData(response));
    } catch (error) {
      this.fail("onData", error);
    }
    this.seal("onData", response);
    return admitted;
  }

  onAdmit(entry: CsEntry, response: ResponseView): void {
    if (!response.fromDisk) this.admissions++;
    if (!this.scheme.onAdmit) return;
    try {
      this.checked(this.scheme.onAdmit(this.show(entry), response));
    } catch (error) {
      this.fail("onAdmit", error);
    }
    this.seal("onAdmit", response);
  }

  beforeEvict(entry: CsEntry): void {
    if (!this.scheme.onEvict) return;
    try {
      this.checked(this.scheme.onEvict(this.show(entry)));
    } catch (error) {
      this.fail("onEvict", error);
    }
  }

  onPromote(response: ResponseView): boolean {
    if (!this.scheme.onPromote) return true;
    return this.guard("onPromote", () => !!this.checked(this.scheme.onPromote!(response))) ?? true;
  }

  onDiskEvict(key: NameKey): void {
    if (this.scheme.onDiskEvict) this.guard("onDiskEvict", () => this.scheme.onDiskEvict!(key));
  }

  onHandOver(response: Response): boolean {
    return !!this.guard("onHandOver", () => this.scheme.onHandOver?.(response as Response<never>));
  }

  onBounce(key: NameKey, face: Face): void {
    this.guard("onBounce", () => this.scheme.onBounce?.(key, face));
  }

  onMessage(message: Message): void {
    this.guard("onMessage", () => this.scheme.onMessage?.(message));
  }

  onAsk(from: NameKey, key: NameKey, payload: Uint8Array): Uint8Array | undefined {
    return this.guard("onAsk", () => {
      const answer = this.checked(this.scheme.onAsk?.({ from, key, payload }));
      return answer && checkPayload(answer);
    });
  }

  onNeighbour(face: Face, present: boolean): void {
    this.guard("onNeighbour", () => this.scheme.onNeighbour?.(face, present));
  }

  status(): Record<string, unknown> {
    return this.guard("status", () => JSON.parse(JSON.stringify(this.scheme.status?.() ?? {}))) ?? {};
  }

  guard<T>(hook: string, call: () => T): T | undefined {
    try {
      return this.checked(call());
    } catch (error) {
      this.fail(hook, error);
      return undefined;
    }
  }

  private admitToDisk(disk: DiskTier, data: DataPacket, response: ResponseView): boolean {
    if (response.tier === "memory") {
      // An older Data of this name must not come back once memory has lost the new one.
      disk.evict(data.name.key);
      return false;
    }
    if (!disk.admit(data, response.size)) return false;
    if (this.scheme.onDiskAdmit) {
      this.guard("onDiskAdmit", () => this.scheme.onDiskAdmit!(data.name.key, response));
      this.seal("onDiskAdmit", response);
    }
    return true;
  }

  private seal(hook: string, packet: RequestView | ResponseView): void {
    try {
      packet.sealHints();
    } catch (error) {
      this.fail(hook, error);
    }
  }

  /** An async hook would decide too late, and its rejection would end the process. */
  private checked<T>(result: T): T {
    if (!(result instanceof Promise)) return result;
    result.catch(() => {});
    throw new TypeError("hooks must not be async");
  }

  private fail(hook: string, err: unknown): void {
    this.errors++;
    const { scheme, prefix } = this.config;
    this.services.state.incidents.report(`scheme ${scheme.definition.name} threw in ${hook} and was bypassed`, {
      err,
      prefix: uriFromKey(prefix),
    });
  }
}
