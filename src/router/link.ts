import { DataPacket } from "../wire/data.ts";
import { FrameView, NOT_A_NACK } from "../wire/lp.ts";
import { type Fault, MAX_PACKET_SIZE, TT } from "../wire/tlv.ts";
import type { Calls } from "./calls.ts";
import type { Core } from "./core.ts";
import type { DataPipeline } from "./data-pipeline.ts";
import type { Face } from "./face.ts";
import type { Forwarding } from "./forwarding.ts";
import type { InterestPipeline } from "./interest-pipeline.ts";
import type { Neighbours } from "./neighbours.ts";
import { Reassembler } from "./reassembler.ts";
import { NEIGHBOUR_PREFIX } from "./scope.ts";

interface Stages {
  readonly forwarding: Forwarding;
  readonly interests: InterestPipeline;
  readonly data: DataPipeline;
  readonly neighbours: Neighbours;
  readonly calls: Calls;
}

/** The way in: from a frame to the pipeline for the packet in it. */
export class Link {
  readonly reassembler: Reassembler;
  private readonly frame = new FrameView();
  private readonly data: DataPacket;

  constructor(
    private readonly core: Core,
    private readonly stages: Stages,
  ) {
    this.reassembler = new Reassembler(core.timers);
    this.data = new DataPacket(core.seed);
  }

  receive(face: Face, bytes: Buffer, start: number, end: number): void {
    if (face.closed) return;
    const { core } = this;
    face.lastHeardAt = core.tick();
    face.counters.inBytes += end - start;
    try {
      const fault = this.onFrame(face, bytes, start, end);
      if (!fault) return;
      face.counters.malformed++;
      core.env.log.debug({ face: face.id, fault }, "dropped a malformed packet");
    } catch (err) {
      core.incidents.report("internal error", { err, face: face.id });
    }
  }

  private onFrame(face: Face, bytes: Buffer, start: number, end: number): Fault {
    const { frame } = this;
    const fault = frame.parse(bytes, start, end);
    if (fault || frame.payloadStart === frame.payloadEnd) return fault;
    if (frame.fragCount === 1 && frame.fragIndex === 0) return this.onPacket(face, bytes, frame.payloadStart, end);

    const joined = this.reassembler.accept(face, frame, bytes, start, this.core.now);
    if (typeof joined !== "object") return joined;
    frame.parse(joined.firstFrame, 0, joined.firstFrame.length);
    return this.onPacket(face, joined.packet, 0, joined.packet.length);
  }

  private onPacket(face: Face, bytes: Buffer, start: number, end: number): Fault {
    if (end - start > MAX_PACKET_SIZE) return "packet is too large";
    if (!face.neighbour && this.frame.hasHints) {
      this.frame.dropHints();
      this.stages.neighbours.onStrayHints(face);
    }
    if (bytes[start] === TT.Interest) return this.onInterestOrNack(face, bytes, start, end);
    return bytes[start] === TT.Data ? this.onData(face, bytes, start, end) : "neither Interest nor Data";
  }

  private onInterestOrNack(face: Face, bytes: Buffer, start: number, end: number): Fault {
    const { frame, stages } = this;
    const { interest } = stages.forwarding;
    const fault = interest.parse(bytes, start, end);
    if (fault) return fault;
    const isNack = frame.nackReason !== NOT_A_NACK;
    if (frame.noCache) return "CachePolicy on an Interest";
    if (frame.nextHopFaceId >= 0 && (isNack || !face.localFields)) return "NextHopFaceId is not allowed here";

    if (isNack) {
      face.counters.inNacks++;
      this.core.counters.inNacks++;
      stages.interests.onIncomingNack(face, frame);
      return undefined;
    }
    face.counters.inInterests++;
    this.core.counters.inInterests++;
    if (interest.name.startsWith(NEIGHBOUR_PREFIX)) stages.neighbours.onInterest(face, interest.name);
    else if (stages.calls.isForUs(interest.name)) stages.calls.onCall(face, interest.name, frame.pitToken);
    else stages.interests.onIncomingInterest(face, frame);
    return undefined;
  }

  private onData(face: Face, bytes: Buffer, start: number, end: number): Fault {
    const { frame, data, stages } = this;
    const fault = data.parse(bytes, start, end);
    if (fault) return fault;
    if (frame.nackReason !== NOT_A_NACK || frame.nextHopFaceId >= 0) return "Nack or NextHopFaceId on a Data";
    face.counters.inData++;
    this.core.counters.inData++;
    if (data.name.startsWith(NEIGHBOUR_PREFIX)) stages.neighbours.onData(face, data);
    else stages.data.onIncomingData(face, data, frame);
    return undefined;
  }
}
