import { formatRate, formatSize } from "../../input/units.ts";

export interface Figure {
  readonly title: string;
  /** What an axis shows it in. "%" is for shares of 1; bytes and bit/s get a prefix that suits the axis. */
  readonly unit?: "%" | "ms" | "s" | "B" | "bit/s" | "hops";
  format(value: number): string;
}

const plain = (digits: number) => (value: number) => value.toFixed(digits);
const count = (value: number): string =>
  Number.isInteger(value) || value >= 100 ? value.toFixed(0) : value.toFixed(1);
const percent = (value: number): string => `${(100 * value).toFixed(1)}%`;
const milliseconds = (value: number): string => `${value.toFixed(value < 10 ? 2 : 1)}ms`;
const seconds = (value: number): string => `${value.toFixed(value < 10 ? 2 : 1)}s`;

/** How each figure is named and written in tables and plots. docs/results.md defines them. */
export const FIGURES: ReadonlyMap<string, Figure> = new Map(
  Object.entries({
    hitRatio: { title: "Hit ratio", unit: "%", format: percent },
    byteHitRatio: { title: "Byte hit ratio", unit: "%", format: percent },
    objectHitRatio: { title: "Object hit ratio", unit: "%", format: percent },
    pathStretch: { title: "Path stretch", format: plain(3) },
    hitDistance: { title: "Hit distance", unit: "hops", format: plain(2) },
    delayMs: { title: "Delay", unit: "ms", format: milliseconds },
    delayP95Ms: { title: "Delay p95", unit: "ms", format: milliseconds },
    originRequests: { title: "Origin requests", format: count },
    originRequestsPerSecond: {
      title: "Origin load /s",
      format: (value: number) => String(Number(value.toPrecision(3))),
    },
    originBytes: { title: "Origin bytes", unit: "B", format: formatSize },
    linkBytes: { title: "Link load", unit: "B", format: formatSize },
    controlShare: { title: "Control", unit: "%", format: (value: number) => `${(100 * value).toFixed(2)}%` },
    distinctChunks: { title: "Distinct chunks", format: count },
    completionSeconds: { title: "Completion", unit: "s", format: seconds },
    refetchSeconds: { title: "First refetch", unit: "s", format: seconds },
    reuseSeconds: { title: "Time between uses", unit: "s", format: seconds },
    quality: { title: "Quality V", format: plain(3) },
    startupSeconds: { title: "Start-up", unit: "s", format: seconds },
    stalls: { title: "Stalls", format: plain(2) },
    stallSeconds: { title: "Stalled", unit: "s", format: seconds },
    viewings: { title: "Viewings", format: count },
    receivedBytes: { title: "Received", unit: "B", format: formatSize },
    playedBytes: { title: "Played", unit: "B", format: formatSize },
    firstPriority: { title: "First priority", format: count },
    lastPriority: { title: "Last priority", format: count },
    window: { title: "Congestion window", format: count },
    layersPlayed: { title: "Layers", format: plain(2) },
    bitrate: { title: "Bitrate played", unit: "bit/s", format: formatRate },
    switches: { title: "Switches", format: plain(2) },
    peakBandwidth: { title: "Peak bandwidth", unit: "bit/s", format: formatRate },
    peakBandwidthBound: { title: "Its lower bound", unit: "bit/s", format: formatRate },
    requests: { title: "Requests", format: count },
    objects: { title: "Objects", format: count },
    failed: { title: "Failed", format: count },
    hits: { title: "Hits", format: count },
    misses: { title: "Misses", format: count },
    diskHits: { title: "Disk hits", format: count },
    diskHitShare: { title: "Hits from disk", unit: "%", format: percent },
    diskWrittenBytes: { title: "Written to disk", unit: "B", format: formatSize },
    cachedChunks: { title: "Cached chunks", format: count },
    bytes: { title: "Bytes", unit: "B", format: formatSize },
    controlBytes: { title: "Control bytes", unit: "B", format: formatSize },
    lost: { title: "Packets lost", format: count },
    skippedSeconds: { title: "Silence skipped", unit: "s", format: seconds },
    seconds: { title: "Measured time", unit: "s", format: seconds },
  }),
);

export function figureOf(name: string): Figure {
  return FIGURES.get(name) ?? { title: name, format: (value) => String(Number(value.toPrecision(4))) };
}
