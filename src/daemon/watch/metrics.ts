import { Counter, Gauge, Registry } from "prom-client";
import { FaceId } from "../../link/face.ts";
import type { DiskStatus } from "../../mgmt-protocol/weir-status.ts";
import { VERSION } from "../../util/package.ts";
import { resultOf } from "../../util/steps.ts";
import type { Watched } from "./watched.ts";

type Series = ReadonlyArray<readonly [labels: Record<string, string | number>, value: number]>;

const DISK_METRICS: ReadonlyArray<readonly [name: string, help: string, read: (disk: DiskStatus) => number]> = [
  ["up", "Whether a disk tier is serving.", ({ state }) => Number(state !== "failed" && state !== "stalled")],
  ["writable", "Whether its last write succeeded.", ({ state, problem }) => Number(state !== "failed" && !problem)],
  ["packets", "Packets on it.", (disk) => disk.packets],
  ["bytes", "Bytes on it.", (disk) => disk.bytes],
  ["capacity_bytes", "Its size.", (disk) => disk.maxBytes],
  ["index_bytes", "Memory that its index takes.", (disk) => disk.indexBytes],
  ["writes_left_bytes", "What its write limit allows now.", (disk) => disk.writesLeft],
  ["hits_total", "Interests that it answered.", (disk) => disk.hits],
  ["late_total", "Interests that went to the network because it was too slow.", (disk) => disk.late],
  ["deferred_total", "Reads put off to leave the processor to hits from memory.", (disk) => disk.deferred],
  ["admissions_total", "Data that it took.", (disk) => disk.admissions],
  ["declined_total", "Data that a scheme admitted but it did not take.", (disk) => disk.declined],
  ["evictions_total", "Packets evicted from it.", (disk) => disk.evictions],
  ["damaged_total", "Blocks and journals that failed their checksums.", (disk) => disk.damaged],
  ["errors_total", "Failed reads, writes and attempts to open it.", (disk) => disk.errors],
  ["admitted_bytes_total", "Bytes of the Data that it took.", (disk) => disk.admittedBytes],
  ["written_bytes_total", "Bytes written to it.", (disk) => disk.writtenBytes],
  ["read_bytes_total", "Bytes read from it.", (disk) => disk.readBytes],
];

/** Labels come from the configuration and the code, never from a packet. */
export async function renderMetrics(daemon: Watched): Promise<string> {
  const registry = new Registry();
  function add(name: string, help: string, values: Series | number): void {
    const series: Series = typeof values === "number" ? [[{}, values]] : values;
    const settings = {
      name: name.startsWith("process_") ? name : `weir_${name}`,
      help,
      labelNames: Object.keys(series[0]?.[0] ?? {}),
      registers: [registry],
    };
    const metric = name.endsWith("_total") ? new Counter(settings) : new Gauge(settings);
    for (const [labels, value] of series) metric.inc(labels, value);
  }
  const { state } = daemon.router;
  const { counters } = state;
  const { udpDriver, caching, incidents, faces } = await resultOf(state, daemon.statusInSteps());

  add("build_info", "The version, and the UDP driver in use.", [[{ version: VERSION, udp_driver: udpDriver }, 1]]);
  add("packets_total", "Packets received and sent.", [
    [{ direction: "in", type: "interest" }, counters.inInterests],
    [{ direction: "in", type: "data" }, counters.inData],
    [{ direction: "in", type: "nack" }, counters.inNacks],
    [{ direction: "out", type: "interest" }, counters.outInterests],
    [{ direction: "out", type: "data" }, counters.outData],
    [{ direction: "out", type: "nack" }, counters.outNacks],
  ]);
  add("interests_satisfied_total", "Pending Interests that got their Data.", counters.satisfied);
  add("interests_unsatisfied_total", "Pending Interests that did not.", counters.unsatisfied);
  add("unsolicited_data_total", "Data that nobody had asked for.", counters.unsolicited);
  add("pit_entries", "Interests that are pending.", state.pit.size);
  add("routes", "Routes in the RIB.", daemon.rib.size);
  add("faces", "Faces that are open.", state.faces.size);
  add("neighbours", "Trusted Weirs that have answered a hello.", state.neighbours.length);

  const byPrefix = (read: (entry: (typeof caching)[number]) => number): Series =>
    caching.map((entry) => [{ prefix: entry.prefix, scheme: entry.scheme }, read(entry)]);
  add(
    "cache_hits_total",
    "Interests answered from the cache.",
    byPrefix(({ hits }) => hits),
  );
  add(
    "cache_misses_total",
    "Interests that the cache could not answer.",
    byPrefix(({ misses }) => misses),
  );
  add(
    "cache_admissions_total",
    "Data taken into the cache.",
    byPrefix(({ admissions }) => admissions),
  );
  add(
    "scheme_errors_total",
    "Hooks that threw and were bypassed.",
    byPrefix(({ errors }) => errors),
  );
  const byPartition = (key: "packets" | "bytes" | "evictions"): Series =>
    caching.flatMap(({ prefix, partition }) => (partition ? [[{ prefix }, partition[key]] as const] : []));
  add("cache_packets", "Packets in a partition.", byPartition("packets"));
  add("cache_bytes", "Bytes in a partition.", byPartition("bytes"));
  add("cache_evictions_total", "Packets evicted from a partition.", byPartition("evictions"));
  for (const [name, help, read] of DISK_METRICS) {
    const series = caching.flatMap(({ prefix, disk }) => (disk ? [[{ prefix }, read(disk)] as const] : []));
    if (series.length > 0) add(`disk_${name}`, help, series);
  }

  // Anyone can make an on-demand face, and with it would make a new series.
  const opened = faces.flatMap((status) => {
    const face = state.faces.get(status.id);
    return face && face.id >= FaceId.FirstOrdinary && face.persistency !== "on-demand" ? { ...status, face } : [];
  });
  type Reading = (face: (typeof opened)[number]) => number;
  const byFace = (read: Reading): Series => opened.map((face) => [{ face: face.id }, read(face)]);
  add(
    "face_up",
    "Whether a face that the operator opened is up, and its peer answers.",
    byFace(({ up }) => Number(up)),
  );
  add(
    "face_received_bytes_total",
    "Bytes received on such a face.",
    byFace(({ face }) => face.counters.inBytes),
  );
  add(
    "face_sent_bytes_total",
    "Bytes sent on it.",
    byFace(({ face }) => face.counters.outBytes),
  );
  add(
    "face_dropped_total",
    "Packets that could not be sent on it.",
    byFace(({ face }) => face.counters.dropped),
  );
  add(
    "face_malformed_total",
    "Packets from it that could not be read.",
    byFace(({ face }) => face.counters.malformed),
  );
  const byPeer = (read: Reading): Series =>
    opened
      .filter(({ isPeer }) => isPeer)
      .map((peer) => [{ peer: peer.name ?? peer.face.remoteUri, face: peer.id }, read(peer)]);
  add(
    "peer_up",
    "Whether a peer is connected and answers.",
    byPeer(({ up }) => Number(up)),
  );
  add(
    "peer_outage_seconds",
    "How long it has not; 0 while it does.",
    byPeer(({ outageMs }) => (outageMs ?? 0) / 1000),
  );
  add(
    "peer_interests_total",
    "Interests sent to it.",
    byPeer(({ face }) => face.counters.outInterests),
  );
  add(
    "peer_nacks_total",
    "Interests that it Nacked.",
    byPeer(({ nacked }) => nacked),
  );
  add(
    "peer_unsatisfied_interests_total",
    "Interests that expired with no answer from it.",
    byPeer(({ timedOut }) => timedOut),
  );
  add(
    "peer_retransmissions_total",
    "Frames sent to it again, on a reliable link.",
    byPeer(({ retransmitted }) => retransmitted),
  );
  add(
    "incidents_total",
    "Limits reached and other trouble.",
    Object.entries(incidents).map(([kind, count]) => [{ kind }, count]),
  );

  // prom-client's default collectors would watch the event loop and the garbage collector between scrapes.
  const { user, system } = process.cpuUsage();
  add("process_cpu_seconds_total", "User and system CPU time.", (user + system) / 1e6);
  add("process_resident_memory_bytes", "Resident memory.", process.memoryUsage.rss());
  add("process_start_time_seconds", "When the process started.", Math.round(Date.now() / 1000 - process.uptime()));
  return registry.metrics();
}
