import type { KeyObject } from "node:crypto";
import type { SchemeContext } from "../../cache/scheme.ts";
import { Pace, type Steps } from "../../util/steps.ts";
import { decodeMetafileInSteps } from "../../video/format/metafile.ts";
import { metafileName, packetName } from "../../video/format/names.ts";
import { DataPacket } from "../../wire/data.ts";
import type { NameKey } from "../../wire/name.ts";
import { isSignedBy } from "../../wire/signature.ts";
import { runSteps } from "../parts/long-job.ts";
import { NameCache } from "../parts/name-cache.ts";
import { Video } from "./video.ts";

const MAX_AT_ONCE = 4;
const ATTEMPTS = 3;
const MAX_REMEMBERED = 10_000;
/** The wait before a metafile is asked for again, if it was missing or bad, or there was no room for it. */
const RETRY_AFTER_MS = 60_000;

const packet = new DataPacket(0);

/** Writing a packet to fresh memory takes page faults, which for a long film's metafile add up to a pause. */
const COPY_WORK = 512;

function* joined(parts: readonly Buffer[], pace: Pace): Steps<Buffer> {
  const bytes = Buffer.allocUnsafe(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) {
    at += part.copy(bytes, at);
    if (pace.isDue(COPY_WORK)) yield;
  }
  return bytes;
}

/** Fetches and checks the metafiles of videos as they are first seen. */
export class MetafileFetcher {
  refused = 0;
  private underWay = 0;
  private readonly notBefore = new NameCache<number>(MAX_REMEMBERED);

  constructor(
    private readonly router: SchemeContext,
    private readonly maxBytes: number,
    private readonly anchor: KeyObject | undefined,
    private readonly onVideo: (video: Video) => void,
  ) {}

  wants(video: NameKey): boolean {
    return this.underWay < MAX_AT_ONCE && this.router.now() >= (this.notBefore.get(video) ?? Number.NEGATIVE_INFINITY);
  }

  /** For a metafile that was good, and has been dropped for lack of viewers. */
  allowAgain(video: NameKey): void {
    this.notBefore.delete(video);
  }

  fetch(video: NameKey): void {
    const { router } = this;
    const parts: Buffer[] = [];
    let [bytes, attempts] = [0, 0];
    const end = (problem?: string): void => {
      this.underWay--;
      this.notBefore.set(video, router.now() + RETRY_AFTER_MS);
      if (!problem) return;
      this.refused++;
      router.warn(`the metafile of ${router.uriOf(video)} ${problem}`);
    };
    const next = (): void => router.fetch(packetName(metafileName(video), parts.length), {}, onPacket);
    const onPacket = (received: Uint8Array | undefined): unknown => {
      if (!received) return ++attempts < ATTEMPTS ? next() : end();
      const wire = Buffer.from(received);
      packet.parse(wire, 0, wire.length);
      // An empty Data, such as an application Nack, is how a producer says that the video has no metafile.
      if (parts.length === 0 && packet.content.length === 0) return end();
      if (this.anchor && !isSignedBy(packet, this.anchor)) return end("is not signed by the trust anchor");
      attempts = 0;
      bytes += wire.length;
      parts.push(packet.content);
      if (bytes > this.maxBytes) return end("is too large");
      if (parts.length <= packet.finalSegment) return next();
      return runSteps(router, this.read(video, parts, end));
    };
    next();
    this.underWay++;
    this.notBefore.set(video, Number.POSITIVE_INFINITY);
  }

  private *read(name: NameKey, parts: readonly Buffer[], end: (problem?: string) => void): Steps {
    const pace = new Pace();
    const metafile = yield* decodeMetafileInSteps(yield* joined(parts, pace), pace);
    const video = metafile && (yield* Video.of(name, metafile, pace));
    end(video ? undefined : "cannot be read");
    if (video) this.onVideo(video);
  }
}
