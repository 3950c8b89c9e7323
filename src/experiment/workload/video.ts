import { createReadStream } from "node:fs";
import type * as z from "zod";
import { causeOf } from "../../input/errors.ts";
import * as field from "../../input/fields.ts";
import { exponential, seededRandom } from "../../util/random.ts";
import { trackName, versionName } from "../../video/format/names.ts";
import { RULES } from "../../video/play/adaptation.ts";
import { cutVideo, locateSource } from "../../video/publish/cut.ts";
import { encode } from "../../video/publish/ffmpeg.ts";
import { splitLayers } from "../../video/publish/split-layers.ts";
import { chunkName, component } from "../../wire/components.ts";
import { type Film, filmFromCut, filmOf, readSizeTable, variableSizes } from "./film.ts";
import { Follower } from "./follow.ts";
import type { Client, WorkloadHost } from "./host.ts";
import { peakObserver } from "./peak.ts";
import { type PublishedFilm, VideoOrigin } from "./video-origin.ts";
import { watch } from "./watch.ts";
import {
  afterAll,
  commonFields,
  defineWorkload,
  Popularity,
  payloadField,
  type Workload,
  type WorkloadSetting,
} from "./workload.ts";

const MAX_CHUNKS = 5e6;
const MAX_RENDITIONS = 16;
const DEFAULT_BITRATE = 1e6;

const bitrateField = field.rate().refine((rate) => rate >= 1000, "must be at least 1kbps");

const settings = field
  .section({
    ...commonFields("/video"),
    films: field.integer({ min: 1, max: 10_000 }).default(3),
    length: field.duration({ min: 1000 }).optional(),
    bitrate: bitrateField.optional(),
    ladder: field
      .list(bitrateField)
      .refine((rates) => rates.length >= 2 && rates.length <= MAX_RENDITIONS, `needs 2 to ${MAX_RENDITIONS} bitrates`)
      .refine((rates) => new Set(rates).size === rates.length, "has a bitrate twice")
      .transform((rates) => rates.toSorted((a, b) => a - b))
      .optional(),
    adapt: field.oneOf(RULES).optional(),
    variation: field.number({ min: 0, max: 2 }).default(0.4),
    segment: field.duration({ min: 200 }).default(2000),
    layers: field.integer({ min: 1, max: 5 }).default(1),
    size: payloadField(8000),
    sizes: field.text(String).optional(),
    files: field.list(field.text(String)).optional(),
    encode: field.flag.default(false),
    clip: field.text(String).optional(),
    alpha: field.number({ min: 0, max: 10 }).default(0.8),
    askLayers: field.oneOf(["all", "random", "auto"]).default("all"),
    buffer: field.duration({ min: 1000 }).default(30_000),
    pause: field.duration().default(0),
    viewings: field.integer({ min: 1 }).optional(),
    observeEvery: field.duration({ min: 1000 }).optional(),
    follow: field.flag.default(false),
  })
  .refine(
    ({ sizes, files, encode }) => [sizes, files, encode].filter(Boolean).length <= 1,
    "sizes, files and encode exclude each other",
  )
  .refine(({ bitrate, ladder }) => !bitrate || !ladder, "bitrate and ladder exclude each other")
  .refine(
    ({ adapt, ladder, askLayers }) => !adapt || !!ladder || askLayers === "auto",
    'adapt has nothing to choose without a ladder or "askLayers: auto"',
  )
  .refine(
    ({ films, length = 60_000, bitrate = DEFAULT_BITRATE, ladder = [bitrate], size }) =>
      (films * length * ladder.reduce((sum, rate) => sum + rate, 0)) / 8000 / size <= MAX_CHUNKS,
    `the films have at most ${MAX_CHUNKS} chunks in all`,
  );

type Settings = z.output<typeof settings>;

/** A moving picture whose noise swells and fades, differently for each film, so that its bitrate varies. */
function pattern(index: number, seconds: number): string[] {
  const noise = `noise=alls=60:allf=t:all_seed=${index}:enable='lt(mod(t+${3 * index},${11 + 4 * index}),4)'`;
  return ["-f", "lavfi", "-i", `testsrc2=size=480x270:rate=24:duration=${seconds},hue=h=${70 * index},${noise}`];
}

/** Every film at one bitrate. A film's scenes are the same at each bitrate, so its renditions swell together. */
async function filmsAt(
  bitrate: number,
  options: Settings,
  { files, source, at, seed }: WorkloadSetting,
): Promise<Film[]> {
  const { length = 60_000, segment, layers, size } = options;
  const indices = Array.from({ length: options.files?.length ?? options.films }, (_, index) => index);
  if (options.files || options.encode) {
    const cutting = { segment, layers, bitrate };
    const cut = async (index: number) =>
      options.files
        ? cutVideo(await locateSource(source.resolvePath(options.files[index]!)), cutting, () => {})
        : encode(pattern(index, length / 1000), cutting);
    const films: Film[] = [];
    for (const index of indices)
      films.push(
        await files.remember(JSON.stringify([options.files?.[index] ?? index, length, cutting, size]), async () =>
          filmFromCut(await cut(index), size),
        ),
      );
    return films;
  }
  if (options.sizes === undefined) {
    const count = Math.ceil(length / segment);
    return indices.map((index) =>
      filmOf(
        variableSizes(
          count,
          segment,
          (bitrate * segment) / 8000,
          options.variation,
          seededRandom(seed, `film ${index}`),
        ),
        segment,
        layers,
        size,
      ),
    );
  }
  const {
    segment_duration_ms: duration,
    bitrates_kbps: rates,
    segment_sizes_bits: rows,
  } = await files.load(options.sizes, [...at, "sizes"], readSizeTable);
  const gaps = rates.map((rate) => Math.abs(rate * 1000 - bitrate));
  const column = gaps.indexOf(Math.min(...gaps));
  const count = options.length === undefined ? rows.length : Math.ceil(length / duration);
  // Each film starts at another place in the table.
  const sizesFrom = (first: number): number[] =>
    Array.from({ length: count }, (_, row) => rows[(first + row) % rows.length]![column]! / 8);
  return indices.map((index) =>
    filmOf(sizesFrom(Math.floor((index * rows.length) / indices.length)), duration, layers, size),
  );
}

/** H.264 in MPEG-TS that is cut as it is, which needs no ffmpeg. */
function loadClip(clip: string, { layers, size }: Settings, { files, source, at }: WorkloadSetting): Promise<Film> {
  return files.remember(JSON.stringify(["clip", clip, layers, size]), async () => {
    try {
      const film = await filmFromCut(
        { segments: splitLayers(createReadStream(source.resolvePath(clip)), layers) },
        size,
      );
      if (film.segments.length === 0) throw new Error('it is not MPEG-TS as "weir video play" writes it');
      return film;
    } catch (error) {
      throw source.fault([...at, "clip"], `cannot read ${clip}: ${causeOf(error)}`);
    }
  });
}

/** From the most popular. */
async function publishFilms(options: Settings, setting: WorkloadSetting): Promise<PublishedFilm[]> {
  const byBitrate: Film[][] = [];
  for (const bitrate of options.ladder ?? [options.bitrate ?? DEFAULT_BITRATE])
    byBitrate.push(await filmsAt(bitrate, options, setting));
  const ladders = byBitrate[0]!.map((_, index) => byBitrate.map((films) => films[index]!));
  if (options.clip !== undefined) ladders[0] = [await loadClip(options.clip, options, setting)];
  return ladders.map((ladder, index) => {
    const name = versionName(options.prefix + component(String(index)), 1);
    const renditions = ladder.map((film, rendition) => {
      const id = ladder.length > 1 ? `rendition${rendition}` : "";
      return { ...film, id, name: trackName(name, id) };
    });
    return { name, renditions };
  });
}

/** Each client watches one film after another, drawn by Zipf popularity. */
export const video = defineWorkload(settings, async (options, setting) => {
  const { prefix, size, layers, askLayers, adapt, viewings = Number.POSITIVE_INFINITY } = options;
  const films = await publishFilms(options, setting);
  const origin = new VideoOrigin(films, size);
  const popularity = new Popularity(films.length, options.alpha);
  const best = films.map(({ renditions }, rank) => ({ ...renditions.at(-1)!, share: popularity.share(rank) }));
  const follower = options.follow ? new Follower(prefix, best) : undefined;

  function observer(every: number): NonNullable<Workload["observe"]> {
    const recordPeak = peakObserver(prefix, best, size, every);
    return {
      every,
      look(host, caches) {
        recordPeak(host, caches);
        follower?.look(host, caches, every);
      },
    };
  }

  function keepWatching(host: WorkloadHost, client: Client, done: () => void): void {
    const random = host.random(`client ${client.index}`);
    const watchFollowed = client === host.clients[0] ? follower?.watcher(host, client) : undefined;
    let left = viewings;
    function afterViewing(): void {
      if (--left > 0) host.timers.after(exponential(random, options.pause), next);
      else done();
    }
    function next(): void {
      const rank = popularity.draw(random);
      const { renditions } = films[rank]!;
      const viewing: Parameters<typeof watch>[2] = {
        video: renditions.map(({ name }) => name),
        chunkSize: size,
        first: 0,
        layers:
          askLayers === "all"
            ? Number.POSITIVE_INFINITY
            : askLayers === "auto"
              ? "auto"
              : 1 + Math.floor(random() * layers),
        rule: adapt ?? (options.ladder && "throughput"),
        buffer: options.buffer,
        length: Number.POSITIVE_INFINITY,
        describe(segment, callback) {
          const listed = renditions[0]!.segments[segment];
          callback(listed && { ...listed, renditions: renditions.map(({ segments }) => segments[segment]!.sizes) });
        },
      };
      if (watchFollowed) watchFollowed(rank, viewing, afterViewing);
      else watch(host, client, viewing, afterViewing);
    }
    host.at(options.start + exponential(random, options.pause), next);
  }

  return {
    prefix,
    endless: options.viewings === undefined,
    expectedRequests:
      options.viewings &&
      setting.clients * viewings * best.reduce((sum, { chunks, share }) => sum + share * chunks.length, 0),
    produce: (name) => origin.produce(name),
    start(host, done) {
      const finished = afterAll(host.clients.length, done);
      for (const client of host.clients) keepWatching(host, client, finished);
    },
    *demand() {
      for (const [rank, { renditions }] of films.entries()) {
        // Which rendition viewers will choose is not known beforehand, so each counts alike.
        const share = popularity.share(rank) / renditions.length;
        for (const { name, chunks } of renditions) {
          for (const { segment, layer, chunk } of chunks)
            yield [chunkName(name, segment, layer, chunk), share * (askLayers === "random" ? 1 - layer / layers : 1)];
        }
      }
    },
    observe: options.observeEvery === undefined ? undefined : observer(options.observeEvery),
  };
});
