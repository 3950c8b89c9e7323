// A closed loop of consumers and a producer, on Weir's own transports so that it is not the bottleneck.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { StreamWriter } from "../../src/face/stream/writer.ts";
import { chooseUdpDriver } from "../../src/face/udp/driver.ts";
import { buildMetafile, encodeMetafile } from "../../src/video/format/metafile.ts";
import { component, numbered } from "../../src/wire/components.ts";
import { DataPacket, encodeData, NULL_SIGNER } from "../../src/wire/data.ts";
import { encodeInterest, InterestPacket } from "../../src/wire/interest.ts";
import { FrameView } from "../../src/wire/lp.ts";
import { StreamReader } from "../../src/wire/stream-reader.ts";
import { encodeTlv, TlvCursor, TT } from "../../src/wire/tlv.ts";
import { keyFromUri } from "../../src/wire/uri.ts";

const READ_BUFFER = Buffer.alloc(1 << 18);

export async function openLink(subject, transport) {
  const link = { onFrame() {} };
  const onFrame = (bytes, start, end) => link.onFrame(bytes, start, end);
  if (transport === "udp") {
    const remote = { address: "127.0.0.1", port: subject.udp };
    const onDatagram = (_, bytes, start, end) => onFrame(bytes, start, end);
    const socket = await chooseUdpDriver("auto").open({
      local: { address: "127.0.0.1", port: 0 },
      remote,
      shared: false,
      onDatagram,
      onError() {},
    });
    return Object.assign(link, {
      uri: `udp4://127.0.0.1:${socket.local.port}`,
      send: (wire) => socket.send(remote, wire, 0, wire.length),
      close: () => socket.close(),
    });
  }
  const reader = new StreamReader(onFrame);
  const onread = {
    buffer: READ_BUFFER,
    callback: (size, bytes) => reader.push(bytes, size),
  };
  const socket = connect({
    ...(transport === "unix" ? { path: subject.socket } : { host: "127.0.0.1", port: subject.tcp }),
    noDelay: true,
    onread,
  });
  const writer = new StreamWriter(socket.on("error", () => {}));
  await once(socket, "connect");
  return Object.assign(link, { send: (wire) => writer.write(wire, 0, wire.length), close: () => socket.destroy() });
}

const COMMAND_WINDOW = 500;
let nonce = 1;
const data = new DataPacket(0);
const interest = new InterestPacket(0);
const frame = new FrameView();

/** Sends commands, given as their ControlParameters' fields, and returns the FaceId in the last response. */
export async function commands(link, verb, list) {
  let faceId;
  for (let first = 0; first < list.length; first += COMMAND_WINDOW) {
    const batch = list.slice(first, first + COMMAND_WINDOW);
    await new Promise((resolve) => {
      let left = batch.length;
      link.onFrame = (bytes, start, end) => {
        data.parse(bytes, start, end);
        const cursor = new TlvCursor().open(bytes, data.contentStart, data.contentEnd);
        for (const wanted of [101, 104, 105]) {
          while (cursor.next() && cursor.type !== wanted);
          if (wanted !== 105) cursor.open(bytes, cursor.start, cursor.end);
        }
        faceId = cursor.integer();
        if (--left === 0) resolve();
      };
      for (const fields of batch)
        link.send(
          encodeInterest(
            keyFromUri(`/localhost/nfd/${verb}`) + component(encodeTlv(104, ...fields).toString("latin1")),
            nonce++,
          ),
        );
    });
  }
  return faceId;
}

export async function route(subject, link, prefixes) {
  const manager = link.uri ? await openLink(subject, "unix") : link;
  const faceId = link.uri && (await commands(manager, "faces/create", [[encodeTlv(114, link.uri)]]));
  const face = faceId ? [encodeTlv(105, Buffer.of(faceId >> 8, faceId))] : [];
  await commands(
    manager,
    "fib/add-nexthop",
    prefixes.map((prefix) => [encodeTlv(TT.Name, prefix), ...face]),
  );
  if (link.uri) manager.close();
}

/** `/bench/<four bytes>/v=1/seq=S/layerL/seg=C`, of fixed length, so that names are made by writing into templates. */
export const filmPrefix = (film) =>
  keyFromUri("/bench") + component(Buffer.of(film >> 24, film >> 16, film >> 8, film).toString("latin1"));
export const SHAPE = filmPrefix(0) + keyFromUri("/v=1/seq=65536/layer0/seg=0");
const [FILM, SEGMENT, LAYER, CHUNK] = [9, 18, 29, 32];

const METAFILE_PACKET_BYTES = 8000;

/** The contents of the packets of a metafile that lists a film's first chunks. */
export function metafileOf(chunks) {
  const rows = Array.from({ length: chunks }, (_, n) => ({
    segment: 65536 + (n >> 5),
    layer: (n >> 3) & 3,
    chunk: n & 7,
    size: 1200,
    due: n >> 5,
  }));
  const bytes = encodeMetafile(buildMetafile(rows));
  return Array.from({ length: Math.ceil(bytes.length / METAFILE_PACKET_BYTES) }, (_, index) =>
    bytes.subarray(index * METAFILE_PACKET_BYTES, (index + 1) * METAFILE_PACKET_BYTES),
  );
}

export function writeName(bytes, at, film, number) {
  bytes.writeUInt32BE(film, at + FILM);
  bytes.writeUInt32BE(65536 + (number >>> 5), at + SEGMENT);
  bytes[at + LAYER] = 48 + ((number >>> 3) & 3);
  bytes[at + CHUNK] = number & 7;
}

export const filmIn = (bytes, at) => bytes.readUInt32BE(at + FILM);
const numberIn = (bytes, at) =>
  (bytes.readUInt32BE(at + SEGMENT) - 65536) * 32 + (bytes[at + LAYER] - 48) * 8 + bytes[at + CHUNK];

export class Load {
  done = 0;
  wrong = 0;
  lost = 0;
  next = 0;
  /** Round trips by the 10 microseconds. */
  histogram = new Uint32Array(25_000);
  /** When each Interest was sent, by `keyOf`. */
  pending = new Map();
  links = [];
  produced = 0;
  /** For the schemes that ask for one. */
  metafile = metafileOf(256);

  /** `catalogue` is how many names it cycles through. With `byPrefix` they are asked for without their chunk. */
  static async open(
    subject,
    { transport = "unix", payload = 1200, window = 64, catalogue = 2 ** 31, consumers = 1, films = 1, first = 0 },
  ) {
    const load = Object.assign(new Load(), { window, catalogue, films, first, template: encodeInterest(SHAPE, 0) });
    const prefixes = Array.from({ length: films }, (_, film) => filmPrefix(first + film));
    await load.produce(subject, transport, payload, prefixes);
    for (let i = 0; i < consumers; i++) load.links.push(load.adopt(await openLink(subject, transport)));
    return load;
  }

  async produce(subject, transport, payload, prefixes) {
    const producer = await openLink(subject, transport);
    await route(subject, producer, prefixes);
    Object.assign(this, { producer, payload });
    const reply = encodeData(SHAPE, Buffer.alloc(payload), { signer: NULL_SIGNER });
    data.parse(reply, 0, reply.length);
    const [nameAt, contentAt] = [data.name.start, data.contentStart];
    producer.onFrame = (bytes, start, end) => {
      if (frame.parse(bytes, start, end) || interest.parse(bytes, frame.payloadStart, end)) return;
      if (interest.name.keywordAt >= 0) return producer.send(this.metafilePacket(interest.name));
      if (interest.name.end - interest.name.start !== SHAPE.length) return;
      for (let i = 0; i < SHAPE.length; i++) reply[nameAt + i] = bytes[interest.name.start + i];
      reply.writeUInt32BE(numberIn(reply, nameAt), contentAt);
      this.produced++;
      producer.send(reply);
    };
  }

  metafilePacket(name) {
    const index = [...name.textAt(name.depth - 1)].reduce((sum, byte) => 256 * sum + byte.charCodeAt(0), 0);
    return encodeData(name.key, this.metafile[index], { finalBlock: numbered(TT.Segment, this.metafile.length - 1) });
  }

  /** Makes a link a consumer's. With an `id`, each Data that it gets is followed by `ask(id)`. */
  adopt(link, id) {
    link.onFrame = (bytes, start, end) => {
      if (frame.parse(bytes, start, end) || data.parse(bytes, frame.payloadStart, end)) return;
      const number = numberIn(bytes, data.name.start);
      const key = this.keyOf(id, bytes, data.name.start, number);
      const sentAt = this.pending.get(key);
      if (!this.pending.delete(key)) return;
      if (data.contentEnd - data.contentStart !== this.payload || bytes.readUInt32BE(data.contentStart) !== number)
        this.wrong++;
      this.done++;
      this.histogram[Math.min(24_999, Math.floor((performance.now() - sentAt) * 100))]++;
      if (this.running) this.ask(id);
    };
    return link;
  }

  /** What tells an Interest from all others that are pending. */
  keyOf(_id, _bytes, _nameAt, number) {
    return number;
  }

  /** Asks by the name without its chunk, which only the cache can answer. */
  usePrefixes() {
    this.template = encodeInterest(`${SHAPE.slice(0, -3)}`, 0, { canBePrefix: true });
    this.stride = 8;
  }

  ask() {
    const { template, stride } = this;
    // With a stride, the chunk cached last is the one that comes, and the names are visited out of order.
    const number = stride
      ? ((this.next++ * 7919) % (this.catalogue / stride)) * stride + 7
      : this.next++ % this.catalogue;
    const saved = template[4 + CHUNK];
    writeName(template, 4, this.first + ((number >>> 5) % this.films), number);
    if (stride) template[4 + CHUNK] = saved;
    this.send(this.links[this.next % this.links.length], number);
  }

  send(link, key) {
    const { template } = this;
    template.writeInt32BE(nonce++ | 0, template.length - 4);
    this.pending.set(key, performance.now());
    link.send(template);
  }

  /** Runs for this long, or until this many are done. */
  async run(seconds, count = Number.POSITIVE_INFINITY) {
    Object.assign(this, { done: 0, lost: 0, running: true, histogram: this.histogram.fill(0) });
    const startedAt = performance.now();
    while (performance.now() - startedAt < seconds * 1000 && this.done < count) {
      for (const [number, sentAt] of this.pending)
        if (performance.now() - sentAt > 1000 && this.pending.delete(number)) this.lost++;
      while (this.pending.size < this.window) this.ask();
      await sleep(50);
    }
    const rate = (1000 * this.done) / (performance.now() - startedAt);
    this.running = false;
    for (let i = 0; i < 100 && this.pending.size > 0; i++) await sleep(10);
    const lost = this.lost + this.pending.size;
    this.pending.clear();
    return {
      rate,
      done: this.done,
      lost,
      wrong: this.wrong,
      p50: this.quantile(0.5),
      p99: this.quantile(0.99),
    };
  }

  quantile(share) {
    let seen = 0;
    const bucket = this.histogram.findIndex((count) => {
      seen += count;
      return seen >= share * this.done;
    });
    return 10 * bucket + 5;
  }

  close() {
    for (const link of [this.producer, ...this.links]) link.close();
  }
}
