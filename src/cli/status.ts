import { withManagement } from "../client/management-link.ts";
import { listFaces, listRoutes, type Overview, readOverview } from "../client/overview.ts";
import { printable } from "../input/errors.ts";
import { formatDuration, formatSize } from "../input/units.ts";
import { counted } from "../input/wording.ts";
import type { WeirStatus } from "../mgmt-protocol/weir-status.ts";
import { type Cell, formatTable, percent, print, printJson } from "./output.ts";

interface Options {
  json?: boolean;
}

function faceTable(faces: Overview["faces"], weir?: WeirStatus | null): string {
  const traffic = ({ interests, data, nacks }: Overview["in"]): string => `${interests}/${data}/${nacks}`;
  const trouble = new Map(
    weir?.faces.filter(({ up }) => !up).map(({ id, state = "down" }) => [id, state.toUpperCase()]),
  );
  const table = formatTable(
    ["FACE", "REMOTE", "KIND", "MTU", "IN I/D/N", "OUT I/D/N", "IN", "OUT"],
    faces.map((face) => [
      face.id,
      face.remoteUri,
      [face.persistency, face.local && "local", trouble.get(face.id)].filter(Boolean).join(" "),
      face.mtu ?? "-",
      traffic(face.in),
      traffic(face.out),
      formatSize(face.in.bytes),
      formatSize(face.out.bytes),
    ]),
  );
  return `${table}\n(I/D/N counts Interests, Data and Nacks.)`;
}

/** Released Weirs do not say which faces are peers, and so get no such table. */
function peerSections({ faces, weir }: Overview): string[] {
  const byId = new Map(faces.map((face) => [face.id, face]));
  const rows = (weir?.faces ?? []).flatMap(({ id, isPeer, name, state, outageMs, nacked, timedOut }) => {
    const face = isPeer && byId.get(id);
    if (!face) return [];
    const words = { up: "up", down: "DOWN", silent: "NOT ANSWERING" }[state];
    const since = outageMs === null ? "" : ` for ${formatDuration(Math.round(outageMs / 1000) * 1000)}`;
    return [[name ?? face.remoteUri, id, words + since, face.out.interests, face.in.data, nacked, timedOut]];
  });
  return rows.length > 0
    ? [formatTable(["PEER", "FACE", "STATE", "INTERESTS", "DATA", "NACKED", "TIMED OUT"], rows)]
    : [];
}

function routeTable(routes: Overview["routes"]): string {
  if (routes.length === 0) return "No routes.";
  return formatTable(
    ["ROUTE", "FACE", "COST", "ORIGIN", "FLAGS", "EXPIRES"],
    routes.map(({ prefix, faceId, cost, origin, childInherit, capture, expiresInMs }) => [
      prefix,
      faceId,
      cost,
      origin,
      [childInherit && "inherit", capture && "capture"].filter(Boolean).join(" ") || "none",
      expiresInMs === null ? "never" : `in ${formatDuration(expiresInMs)}`,
    ]),
  );
}

function cachingTable({ caching }: WeirStatus): string {
  const used = (now: Cell, limit: Cell | null): string => (limit === null ? `${now}` : `${now} of ${limit}`);
  return formatTable(
    ["CACHE", "SCHEME", "HITS", "MISSES", "RATIO", "EVICTION", "PACKETS", "SIZE"],
    caching.map(({ prefix, scheme, hits, misses, partition: own }) => [
      ...[prefix, scheme, hits, misses, percent(hits, hits + misses)],
      ...(own
        ? [
            own.eviction,
            used(own.packets, own.maxPackets),
            used(formatSize(own.bytes), own.maxBytes && formatSize(own.maxBytes)),
          ]
        : ["shared", "-", "-"]),
    ]),
  );
}

function diskSections({ caching }: WeirStatus): string[] {
  const disks = caching.flatMap(({ prefix, disk }) => (disk ? { prefix, ...disk } : []));
  if (disks.length === 0) return [];
  const table = formatTable(
    ["DISK", "PATH", "STATE", "HITS", "LATE", "PACKETS", "SIZE", "WRITTEN", "WRITES LEFT"],
    disks.map((disk) => [
      ...[
        disk.prefix,
        disk.path ?? "-",
        ["ok", "loading"].includes(disk.state) ? disk.state : disk.state.toUpperCase(),
      ],
      ...[disk.hits, disk.late, disk.packets],
      `${formatSize(disk.bytes)} of ${formatSize(disk.maxBytes)}`,
      formatSize(disk.writtenBytes),
      `${formatSize(disk.writesLeft)} of ${formatSize(disk.writesPerDay)}`,
    ]),
  );
  const problems = disks.flatMap(({ path, problem }) => (problem ? printable(`${path}: ${problem}`) : []));
  return [[table, ...problems].join("\n")];
}

const MAX_STATE_ROWS = 20;

function showValue(value: unknown): Cell {
  if (typeof value === "number") return Number.isInteger(value) ? value : Number(value.toPrecision(4));
  if (Array.isArray(value)) return value.map(showValue).join(" ");
  return typeof value === "object" && value ? JSON.stringify(value) : String(value ?? "-");
}

/** A list of records is shown as a table, and everything else on one line. */
function schemeState({ prefix, scheme, state }: WeirStatus["caching"][number]): string[] {
  const isTable = (value: unknown): value is object[] =>
    Array.isArray(value) && typeof value[0] === "object" && !!value[0];
  const entries = Object.entries(state).filter(([, value]) => !(Array.isArray(value) && value.length === 0));
  if (entries.length === 0) return [];
  const figures = entries.filter(([, value]) => !isTable(value)).map(([key, value]) => `${key} ${showValue(value)}`);
  const tables = entries.flatMap(([key, rows]) => {
    if (!isTable(rows)) return [];
    const columns = Object.keys(rows[0]!);
    const cells = rows
      .slice(0, MAX_STATE_ROWS)
      .map((row) => columns.map((column) => showValue((row as Record<string, unknown>)?.[column])));
    const more = rows.length > MAX_STATE_ROWS ? [`and ${rows.length - MAX_STATE_ROWS} more; see --json`] : [];
    return [
      printable(`${key}:`),
      formatTable(
        columns.map((column) => column.toUpperCase()),
        cells,
      ),
      ...more,
    ];
  });
  return [[printable(`${scheme} on ${prefix}: ${figures.join(", ")}`), ...tables].join("\n")];
}

function weirSections(weir: WeirStatus): string[] {
  const neighbours = weir.neighbours.map(({ name, faceId, rttMs }) => [name, faceId, formatDuration(rttMs)]);
  const incidents = Object.entries(weir.incidents);
  return [
    cachingTable(weir),
    ...diskSections(weir),
    ...weir.caching.flatMap(schemeState),
    ...(neighbours.length > 0 ? [formatTable(["NEIGHBOUR", "FACE", "RTT"], neighbours)] : []),
    ...(incidents.length > 0 ? [formatTable(["INCIDENT", "TIMES"], incidents)] : []),
  ];
}

function summary({ version, uptimeMs, listeners, in: received, out, pit, cache, weir }: Overview): string {
  const title = weir ? `${version}, router ${weir.name}, UDP driver ${weir.udpDriver}` : `NFD ${version}`;
  const packets = ({ interests, data, nacks }: Overview["in"]): string =>
    `${counted(interests, "Interest")}, ${data} Data, ${counted(nacks, "Nack")}`;
  const misses = `${cache.misses} ${cache.misses === 1 ? "miss" : "misses"}`;
  return [
    `${title}, up ${formatDuration(uptimeMs)}`,
    `Listening  ${listeners.join("  ") || "nowhere"}`,
    `Received   ${packets(received)}`,
    `Sent       ${packets(out)}`,
    `Interests  ${pit.entries} pending, ${pit.satisfied} satisfied, ${pit.unsatisfied} unsatisfied`,
    `Cache      ${counted(cache.packets, "packet")}, ${counted(cache.hits, "hit")}, ${misses}, hit ratio ${percent(cache.hits, cache.hits + cache.misses)}`,
  ]
    .map(printable)
    .join("\n");
}

export async function showStatus({ json }: Options): Promise<void> {
  const overview = await withManagement(readOverview);
  if (json) return printJson(overview);
  const { weir, faces, routes, strategies } = overview;
  const choices = strategies.map(({ prefix, strategy }) => [prefix, strategy.replace("/localhost/nfd/strategy/", "")]);
  print(
    [
      summary(overview),
      ...peerSections(overview),
      ...(weir ? weirSections(weir) : []),
      faceTable(faces, weir),
      routeTable(routes),
      formatTable(["PREFIX", "STRATEGY"], choices),
    ].join("\n\n"),
  );
}

export async function showFaces({ json }: Options): Promise<void> {
  if (json) return printJson(await withManagement(listFaces));
  const { faces, weir } = await withManagement(readOverview);
  print(faceTable(faces, weir));
}

export async function showRoutes({ json }: Options): Promise<void> {
  const routes = await withManagement(listRoutes);
  if (json) printJson(routes);
  else print(routeTable(routes));
}
