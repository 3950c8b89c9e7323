import { packetMemory } from "../wire/bytes.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";

const GRAIN = 32;
const PAGE_BYTES = 128 * 1024;
const MAX_SLOTS = 128;

/** Sizes round up to a multiple of 32 bytes, and above 1 KB by at most a sixteenth. */
function slotSizeFor(length: number): number {
  const step = Math.max(GRAIN, 1 << Math.max(0, 27 - Math.clz32(length)));
  return (length + step - 1) & -step;
}

/** Equal slots in one allocation. */
export class Page {
  readonly bytes: Buffer;
  readonly slots: number;
  readonly free: number[] = [];

  constructor(
    readonly slotSize: number,
    /** The pages of this slot size that have room. */
    readonly shelf: Page[],
    maxSlots: number,
  ) {
    this.slots = Math.min(maxSlots, Math.floor(PAGE_BYTES / slotSize));
    this.bytes = packetMemory(this.slots * slotSize);
    for (let slot = this.slots - 1; slot >= 0; slot--) this.free.push(slot * slotSize);
  }

  /** Place on the shelf, while the page has room. */
  place = 0;
}

/**
 * Memory for stored packets and names. A slot is reused as soon as it is released, which is safe because
 * transports copy what they send.
 */
export class BytePool {
  /** Bytes held from the system, free slots included. */
  reserved = 0;
  private readonly shelves: Array<Page[] | undefined> = new Array(Math.ceil((MAX_PACKET_SIZE * 1.1) / GRAIN));

  /** Bytes of the pages that hold nothing. */
  private emptyBytes = 0;

  /** Empty pages are kept up to `spareBytes`, for a table that empties and fills all the time. */
  constructor(
    private readonly spareBytes = 0,
    private readonly slotsPerPage = MAX_SLOTS,
  ) {}

  /** A page with room for `length` bytes. `take` must follow. */
  pageFor(length: number): Page {
    const slotSize = slotSizeFor(length);
    const index = (slotSize / GRAIN) | 0;
    this.shelves[index] ??= [];
    const shelf = this.shelves[index];
    if (shelf.length === 0) {
      shelf.push(new Page(slotSize, shelf, this.slotsPerPage));
      this.reserved += shelf[0]!.bytes.length;
      this.emptyBytes += shelf[0]!.bytes.length;
    }
    return shelf[shelf.length - 1]!;
  }

  /** Returns the slot's offset in the page. */
  take(page: Page): number {
    if (page.free.length === page.slots) this.emptyBytes -= page.bytes.length;
    if (page.free.length === 1) page.shelf.pop();
    return page.free.pop()!;
  }

  release(page: Page, offset: number): void {
    const { shelf } = page;
    if (page.free.push(offset) === 1) page.place = shelf.push(page) - 1;
    if (page.free.length < page.slots) return;
    // The last page of its size always stays, or a table that holds one packet at a time would allocate for each.
    if (shelf.length === 1 || this.emptyBytes + page.bytes.length <= this.spareBytes) {
      this.emptyBytes += page.bytes.length;
      return;
    }
    const last = shelf.pop()!;
    if (last !== page) {
      shelf[page.place] = last;
      last.place = page.place;
    }
    this.reserved -= page.bytes.length;
  }
}
