// A library of films, its origin, and viewers that check every byte.
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../../src/util/random.ts";
import { DataPacket, encodeData, NULL_SIGNER } from "../../src/wire/data.ts";
import { encodeInterest, InterestPacket } from "../../src/wire/interest.ts";
import { FrameView } from "../../src/wire/lp.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { openLink, route } from "./load.ts";

export const CHUNK_BYTES = 8000;
/** Two seconds of video at 4 Mb/s. */
const SEGMENT_CHUNKS = 125;
const WINDOW = 32;

/** Names are of one length, so that they are made by writing into a template. These are the offsets of their numbers. */
const SHAPE = keyFromUri("/library/%00/v=1/seq=65536/layer0/seg=0");
const [FILM, SEGMENT, CHUNK] = [11, 17, SHAPE.length - 1];

const random = seededRandom(1, "library");
const NOISE = Buffer.from(Array.from({ length: 65_521 + CHUNK_BYTES }, () => Math.floor(256 * random())));
const DATA = encodeData(SHAPE, Buffer.alloc(CHUNK_BYTES), { signer: NULL_SIGNER });
const INTEREST = encodeInterest(SHAPE, 0);
const [frame, data, interest] = [new FrameView(), new DataPacket(0), new InterestPacket(0)];
data.parse(DATA, 0, DATA.length);
const [NAME_AT, CONTENT_AT] = [data.name.start, data.contentStart];
let nonce = 1;

function writeName(bytes, at, film, chunk) {
  bytes[at + FILM] = film;
  bytes.writeUInt32BE(65536 + Math.floor(chunk / SEGMENT_CHUNKS), at + SEGMENT);
  bytes[at + CHUNK] = chunk % SEGMENT_CHUNKS;
}

const chunkIn = (bytes, at) => (bytes.readUInt32BE(at + SEGMENT) - 65536) * SEGMENT_CHUNKS + bytes[at + CHUNK];

export function nameOf(film, chunk) {
  writeName(INTEREST, 4, film, chunk);
  return INTEREST.toString("latin1", 4, 4 + SHAPE.length);
}

/** Valid until the next call. */
function packetOf(film, chunk) {
  const from = (chunk * 257 + film * 7919) % 65_521;
  writeName(DATA, NAME_AT, film, chunk);
  NOISE.copy(DATA, CONTENT_AT, from, from + CHUNK_BYTES);
  return DATA;
}

export class Library {
  /** Interests that reached the origin, Data that reached a viewer, and those of them that differed from the origin's. */
  originRequests = 0;
  received = 0;
  wrong = 0;
  links = [];

  /** `subject` has a forwarder's `socket` and `tcp` port. */
  static async open(subject) {
    const library = Object.assign(new Library(), { subject });
    const origin = await openLink(subject, "unix");
    await route(subject, origin, [keyFromUri("/library")]);
    origin.onFrame = (bytes, start, end) => {
      if (frame.parse(bytes, start, end) || interest.parse(bytes, frame.payloadStart, end)) return;
      const { name } = interest;
      if (name.end - name.start !== SHAPE.length) return;
      library.originRequests++;
      origin.send(packetOf(bytes[name.start + FILM], chunkIn(bytes, name.start)));
    };
    library.links.push(origin);
    return library;
  }

  /**
   * One viewer for each of these films fetches its chunks in order over TCP, until it has `count` of them or `until`
   * says so. Together they keep to `bitsPerSecond`, if that is given. With `isStaggered` each starts further on than
   * the one before, and wraps round. With `loops` each starts again at its end. Returns the bits of content a second.
   */
  async watch(
    films,
    {
      first = 0,
      count,
      isStaggered = false,
      loops = false,
      bitsPerSecond = Number.POSITIVE_INFINITY,
      until = () => false,
    },
  ) {
    const links = await Promise.all(films.map(() => openLink(this.subject, "tcp")));
    this.links.push(...links);
    const startedAt = performance.now();
    const perMs = bitsPerSecond / 8000 / CHUNK_BYTES / films.length;
    const limit = loops ? Number.POSITIVE_INFINITY : count;
    let done = 0;
    const viewers = links.map((link, index) => {
      const offset = isStaggered ? Math.floor((index * count) / films.length) : 0;
      let [asked, pending] = [0, 0];
      const ask = () => {
        const allowed = Math.min(limit, 1 + perMs * (performance.now() - startedAt) + index / films.length);
        for (; asked + 1 <= allowed && pending < WINDOW; pending++) {
          writeName(INTEREST, 4, films[index], first + ((offset + asked++) % count));
          INTEREST.writeInt32BE(nonce++ | 0, INTEREST.length - 4);
          link.send(INTEREST);
        }
      };
      link.onFrame = (bytes, start, end) => {
        if (frame.parse(bytes, start, end)) return void this.wrong++;
        const at = frame.payloadStart;
        if (end - at !== DATA.length || packetOf(films[index], chunkIn(bytes, at + NAME_AT)).compare(bytes, at, end))
          this.wrong++;
        this.received++;
        done++;
        pending--;
        ask();
      };
      return ask;
    });
    for (; done < limit * films.length && !until(); await sleep(2)) for (const ask of viewers) ask();
    const rate = (8000 * CHUNK_BYTES * done) / (performance.now() - startedAt);
    for (const link of links) link.close();
    return rate;
  }

  close() {
    for (const link of this.links) link.close();
  }
}
