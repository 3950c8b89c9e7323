import { InterestPacket } from "../../wire/interest.ts";
import { FrameView, NOT_A_NACK } from "../../wire/lp.ts";
import { type NameKey, NameView } from "../../wire/name.ts";
import { renamed, type Spread } from "./spread.ts";
import type { Content, Workload } from "./workload.ts";

const frame = new FrameView();
const interest = new InterestPacket(0);
const translated = new NameView(0);

export interface Answer {
  /** The name that was asked for, and the workload's own for it. They differ if contents are spread. */
  readonly key: NameKey;
  readonly workloadKey: NameKey;
  readonly content: Content;
  readonly freshnessPeriod: number;
}

/** What an origin has for the Interest in a frame. */
export function lookUp(
  {
    workloads,
    spread,
  }: { readonly workloads: ReadonlyArray<{ readonly workload: Workload }>; readonly spread: Spread | undefined },
  origin: number,
  bytes: Buffer,
  start: number,
  end: number,
): Answer | undefined {
  if (
    frame.parse(bytes, start, end) ||
    frame.nackReason !== NOT_A_NACK ||
    interest.parse(bytes, frame.payloadStart, end)
  )
    return undefined;
  const { key } = interest.name;
  const workloadKey = spread ? spread.workloadName(key, origin) : key;
  if (workloadKey === undefined) return undefined;
  const name = spread ? translated.load(workloadKey) : interest.name;
  for (let index = 0; index < workloads.length; index++) {
    const { workload } = workloads[index]!;
    const found = name.startsWith(workload.prefix) ? workload.produce(name) : undefined;
    if (found === undefined) continue;
    const content = spread && "wire" in found ? { wire: renamed(found.wire, key) } : found;
    return { key, workloadKey, content, freshnessPeriod: workload.freshness ?? 0 };
  }
  return undefined;
}
