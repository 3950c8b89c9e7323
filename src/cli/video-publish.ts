import { join } from "node:path";
import { withConnection } from "../client/connection.ts";
import { parseName } from "../client/names.ts";
import { register } from "../client/register.ts";
import { csvLine } from "../input/csv.ts";
import { InputError } from "../input/errors.ts";
import { formatDuration, formatRate, formatSize } from "../input/units.ts";
import { buildMetafile, type TimedChunk } from "../video/format/metafile.ts";
import { chunksOf } from "../video/format/segment.ts";
import { cutTracks, locateSource, workspace } from "../video/publish/cut.ts";
import type { FilmOptions } from "../video/publish/fingerprint.ts";
import { CERTIFICATE_FILE } from "../video/publish/keys.ts";
import { checkOptions, defaultStore, type PublishOptions, publishVideo } from "../video/publish/publisher.ts";
import type { StoredFilm } from "../video/publish/store.ts";
import { sideBySide } from "../video/publish/tracks.ts";
import { keyFromBytes, uriFromKey } from "../wire/uri.ts";
import { formatTable, interrupted, note, ProgressLine, print } from "./output.ts";

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

function progressOf(line: ProgressLine) {
  return (done: number, total: number | undefined): void =>
    line.update(total && done / total, () => `${formatDuration(done)} of video cut`);
}

function describe({ record: { name, summary } }: StoredFilm): string {
  const { duration, segments, layers, bytes, renditions = [] } = summary;
  const rates =
    renditions.length > 0
      ? [`${counted(renditions.length, "rendition")} (${renditions.map(formatRate).join(", ")})`]
      : [];
  const facts = [
    formatDuration(duration),
    counted(segments, "segment"),
    counted(layers, "layer"),
    formatSize(bytes),
    ...rates,
  ];
  return `Serving ${name}: ${facts.join(", ")}`;
}

export async function publish(
  source: string,
  uri: string,
  options: Omit<PublishOptions, "store"> & { store?: string; quiet?: boolean },
): Promise<void> {
  const name = parseName(uri);
  const prefix = keyFromBytes(name.value);
  if (name.length === 0) throw new InputError("the prefix needs at least one component, as in /video/film");
  if (source === "-" && !options.live) throw new InputError("standard input can be published only with --live");
  const store = options.store ?? defaultStore(prefix);
  const line = new ProgressLine(!options.quiet);
  let heading = `Certificate: ${join(store, CERTIFICATE_FILE)}\n`;
  function say(text: string): void {
    line.clear();
    if (!options.quiet) print(heading + text);
    heading = "";
  }
  const stop = new AbortController();
  const stopped = interrupted().then(() => stop.abort());

  await withConnection(async (connection) => {
    const publishing = publishVideo(
      source,
      prefix,
      { ...options, store },
      {
        fw: connection.fw,
        signal: stop.signal,
        register: () => register(connection, name),
        note(text) {
          line.clear();
          note(text);
        },
        onProgress: progressOf(line),
        onFilm: (film) => say(describe(film)),
        onChannel: (video, window) => say(`Serving ${uriFromKey(video)}: live, ${formatDuration(window)} window`),
        onSourceEnded: () => say("The source has ended. Its last window is still served."),
      },
    );
    await Promise.race([stopped, publishing]).finally(() => line.clear());
  });
}

export async function printMetafile(
  path: string,
  options: FilmOptions & { rendition?: number; csv?: boolean; quiet?: boolean },
): Promise<void> {
  checkOptions(options);
  const line = new ProgressLine(!options.quiet);
  const { renditions } = await cutTracks(await locateSource(path), options, note, workspace().newFile);
  const rendition = (options.rendition ?? renditions.length) - 1;
  if (rendition >= renditions.length) throw new InputError(`--rendition: the video has ${renditions.length}`);
  const timed: TimedChunk[][] = [];
  let done = 0;
  for await (const segments of sideBySide(renditions)) {
    timed.push(chunksOf(segments[rendition]!, timed.length, options.chunk));
    done += segments[rendition]!.duration;
    progressOf(line)(done, renditions[rendition]!.duration);
  }
  line.clear();
  const { segments, layers, chunks, sizes, bandwidths } = buildMetafile(timed.flat());
  const rows = Array.from(bandwidths, (bandwidth, priority) => [
    priority,
    ...[segments, layers, chunks, sizes].map((column) => column[priority - 1] ?? (options.csv ? "" : "-")),
    bandwidth.toFixed(2),
  ]);
  if (options.csv)
    process.stdout.write(
      [["priority", "segment", "layer", "chunk", "size", "bandwidth"], ...rows].map(csvLine).join(""),
    );
  else print(formatTable(["PRIORITY", "SEGMENT", "LAYER", "CHUNK", "BYTES", "PEAK BYTES/S"], rows));
}
