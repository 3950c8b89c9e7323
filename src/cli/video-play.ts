import { stat } from "node:fs/promises";
import type { AddressInfo } from "node:net";
import { loadVerifier } from "../client/certificate.ts";
import { withConnection } from "../client/connection.ts";
import { parseName } from "../client/names.ts";
import { causeOf, InputError } from "../input/errors.ts";
import { formatDuration, formatRate, formatSize } from "../input/units.ts";
import { systemClock } from "../util/system-clock.ts";
import { serveHttp } from "../video/play/http.ts";
import { Player, type PlayOptions } from "../video/play/player.ts";
import { keyFromBytes } from "../wire/uri.ts";
import { openDestination } from "./destination.ts";
import { interrupted, note, ProgressLine, print } from "./output.ts";

interface Options extends Omit<PlayOptions, "note" | "verifier"> {
  output?: string;
  http?: number;
  cert?: string;
  json?: boolean;
  quiet?: boolean;
}

function describe(player: Player): string {
  const report = player.report();
  const { startupSeconds } = report;
  return [
    `Played ${player.name}: ${formatDuration(report.seconds * 1000)}, ${formatSize(report.bytes)}`,
    `Start-up   ${startupSeconds === undefined ? "never started" : formatDuration(startupSeconds * 1000)}`,
    `Stalls     ${report.stalls}, ${formatDuration(report.stallSeconds * 1000)} in all`,
    `Bitrate    ${formatRate(report.bitrate)}, ${report.switches} switch${report.switches === 1 ? "" : "es"}`,
    `Layers     ${Number(report.layersPlayed.toFixed(2))} of ${player.layers}`,
    `Quality V  ${report.quality.toFixed(3)}`,
    `Network    ${report.retransmissions} retransmissions, ${report.marks} congestion marks`,
  ].join("\n");
}

async function hasContent(path: string | undefined): Promise<boolean> {
  const found = path === undefined || path === "-" ? undefined : await stat(path).catch(() => undefined);
  return found?.isFile() === true && found.size > 0;
}

/** Writes the stream to `output` until it ends or the user interrupts it. */
async function save(player: Player, output: string | undefined, showProgress: boolean): Promise<void> {
  const line = new ProgressLine(showProgress);
  const { length } = player;
  const wouldReplace = await hasContent(output);
  let isInterrupted = false;
  async function* content(): AsyncIterable<Buffer> {
    for await (const bytes of player.stream()) {
      const { seconds, stalls } = player.report();
      line.update(length && (seconds * 1000) / length, () => `${formatDuration(seconds * 1000)}, ${stalls} stalls`);
      yield bytes;
    }
    // What has come by an interrupt is worth a new file, but not the loss of an old one.
    if (isInterrupted && wouldReplace) throw new Error(`interrupted; ${output} is left as it was`);
  }
  void interrupted().then(() => {
    isInterrupted = true;
    player.stop();
  });
  const write = await openDestination(output, { recording: player.live });
  await write(content()).finally(() => line.clear());
}

export async function play(uri: string, options: Options): Promise<void> {
  const name = keyFromBytes(parseName(uri).value);
  const toStdout = options.http === undefined && (options.output ?? "-") === "-";
  if (options.http !== undefined && options.output !== undefined)
    throw new InputError("--http and --output exclude each other");
  if (options.start !== undefined && options.behind !== undefined)
    throw new InputError("--start and --behind exclude each other");
  if (options.adapt && options.rendition && typeof options.layers === "number")
    throw new InputError("--rendition and --layers leave --adapt nothing to choose");
  if (toStdout && process.stdout.isTTY)
    throw new InputError(`video does not go to a terminal; try: weir video play ${uri} | mpv -`);
  const settings = {
    ...options,
    verifier: options.cert === undefined ? undefined : await loadVerifier(options.cert),
    note: options.quiet ? () => {} : note,
  };
  function report(player: Player): void {
    if (options.json) (toStdout ? note : print)(JSON.stringify({ name: player.name, ...player.report() }));
    else if (!options.quiet) note(describe(player));
  }

  await withConnection(async (connection) => {
    const open = (): Promise<Player> => Player.open(connection, systemClock, name, settings);
    const player = await open();
    if (options.http !== undefined) {
      player.stop();
      const server = await serveHttp(options.http, open, (ended, error) =>
        error ? note(`weir: ${causeOf(error)}`) : ended && report(ended),
      );
      const stopped = interrupted();
      print(`Serving ${player.name} at http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
      settings.note(`For a browser, and for seeking, use: weir video gateway ${uri}`);
      return stopped;
    }
    // A media player that is closed has seen enough, and gets the report.
    process.stdout.prependListener("error", () => report(player));
    await save(player, options.output, !options.quiet && !toStdout);
    report(player);
  });
}
