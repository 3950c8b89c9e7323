import { showNack, withConnection } from "../client/connection.ts";
import { parseName, showName } from "../client/names.ts";
import { pcapHeader, pcapRecord } from "../client/pcap.ts";
import { TraceReader } from "../client/trace.ts";
import { InputError, printable } from "../input/errors.ts";
import type { TraceBatch, TracedSend, TraceRecord } from "../mgmt-protocol/trace.ts";
import { openDestination } from "./destination.ts";
import { interrupted, note, print } from "./output.ts";

interface TraceOptions {
  pcap?: string;
  json?: boolean;
  quiet?: boolean;
  count?: number;
  duration?: number;
}

function showKind({ kind, reason }: Pick<TraceRecord, "kind" | "reason">): string {
  return kind === "Nack" ? `Nack (${showNack(reason!)})` : (kind ?? "Frame");
}

function showTime(epochMs: number): string {
  const time = new Date(epochMs);
  return `${time.toTimeString().slice(0, 8)}.${String(time.getMilliseconds()).padStart(3, "0")}`;
}

/** Such as "Interest to 261, 262 (dropped: face is down)". */
function showSends(sends: readonly TracedSend[]): string {
  const parts = sends.map((send, index) => {
    const repeats = index > 0 && showKind(sends[index - 1]!) === showKind(send);
    return `${repeats ? "" : `${showKind(send)} to `}${send.face}${send.dropped ? ` (dropped: ${send.dropped})` : ""}`;
  });
  return parts.join(", ");
}

export function showRecord(record: TraceRecord): string {
  const { time, event, face, name, notes, sent } = record;
  const origin = { received: `from ${face}`, expired: `from ${face}`, sent: "from the router", dropped: `on ${face}` };
  const outcome = event === "expired" ? "expired" : `${event === "dropped" ? "dropped: " : ""}${notes.join(", ")}`;
  const parts = [showTime(time), `${showKind(record)} ${name ?? ""}`.trim(), origin[event], outcome];
  if (sent.length > 0) parts.push(`-> ${showSends(sent)}`);
  return parts.filter(Boolean).join("  ");
}

/** Prints each batch, and tells on standard error of the faces that appear and of anything that is missing. */
class TracePrinter {
  shown = 0;
  lost = 0;
  private readonly knownFaces = new Map<string, string>();

  constructor(private readonly options: TraceOptions) {}

  /** Returns the records that are within `--count`. */
  show({ running, records, lost, faces }: TraceBatch): readonly TraceRecord[] {
    const { json, quiet, pcap, count = Number.POSITIVE_INFINITY } = this.options;
    const wanted = records.slice(0, count - this.shown);
    this.shown += wanted.length;
    if (!quiet && pcap !== "-" && wanted.length > 0) {
      this.introduce(faces);
      print(
        wanted
          .map((record) => (json ? JSON.stringify({ ...record, frames: undefined }) : showRecord(record)))
          .join("\n"),
      );
    }
    if (!running) note("Events may be missing here: the forwarder was away, or the trace went unread for too long.");
    if (lost > 0 && this.shown < count) {
      this.lost += lost;
      if (!quiet)
        note(`${lost} events are missing here: they came faster than they could be read. Try a longer prefix.`);
    }
    return wanted;
  }

  private introduce(faces: TraceBatch["faces"]): void {
    for (const [id, uri] of Object.entries(faces)) {
      if (this.knownFaces.get(id) !== uri) note(`Face ${id} is ${printable(uri)}`);
      this.knownFaces.set(id, uri);
    }
  }
}

export async function runTrace(uri: string, options: TraceOptions): Promise<void> {
  const prefix = parseName(uri);
  const { pcap, count, duration } = options;
  if (pcap === "-" && options.json) throw new InputError("--json and --pcap - cannot both have standard output");
  if (pcap === "-" && process.stdout.isTTY) throw new InputError("--pcap - writes binary data; send it to a pipe");

  await withConnection(async (connection) => {
    const reader = new TraceReader(connection, prefix, pcap !== undefined);
    const printer = new TracePrinter(options);
    const stop = new AbortController();
    await reader.start();
    const write = pcap === undefined ? undefined : await openDestination(pcap, { recording: true });
    void interrupted().then(() => stop.abort());
    if (duration !== undefined) setTimeout(() => stop.abort(), duration).unref();
    note(`Tracing ${showName(prefix)} at ${connection.uri}`);

    async function* capture(): AsyncGenerator<Buffer> {
      yield pcapHeader();
      for await (const batch of reader.batches(stop.signal)) {
        const packets = printer
          .show(batch)
          .flatMap(({ time, frames = [] }) =>
            frames.map(({ face, incoming, wire }) => pcapRecord(time, face, incoming, Buffer.from(wire, "base64"))),
          );
        if (packets.length > 0) yield Buffer.concat(packets);
        if (printer.shown === count) return;
      }
    }

    if (write) await write(capture());
    else for await (const _ of capture());
    note(`${printer.shown} events${printer.lost > 0 ? `, and ${printer.lost} more that were missed` : ""}`);
  });
}
