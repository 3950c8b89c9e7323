import { LAYER_WEIGHTS, weightOf } from "../../video/quality.ts";
import type { Audience } from "./audience.ts";
import type { History } from "./history.ts";

/** A chunk that has not been asked for in this many of its expected intervals has lost its popularity. */
const PATIENCE = 5;
/** After this many requests, a chunk's rate already allows for the viewers who are on their way to it. */
const FAMILIAR = 3;
/** Between counting all layers alike, which suits the hit ratio, and by their weight in V. */
const LAYER_WORTH = LAYER_WEIGHTS.map(Math.sqrt);
/** A stream's first segment is worth this many times a late one, and half of that lead is gone by this segment. */
const HEAD_START = 6;
const HEAD_LENGTH = 16;

export interface Chunk {
  readonly hash: number;
  readonly audience: Audience;
  readonly segment: number;
  readonly layer: number;
  /** How far the next copy was, from 0 to 1, which is the origin. */
  remoteness: number;
  askedAt: number;
  /** Whether, for all who wait for it, a router nearer to them will keep it. */
  claimedBelow: boolean;
  /** Its place in the list of entries. */
  slot: number;
}

/**
 * Where room is scarce, a hit saves the way to the next copy. With room to spare, the router above would take over
 * whatever is given up, so a hit saves one link; and there an early segment weighs most, since a later can be fetched ahead.
 */
function savingOf({ segment, layer, remoteness }: Chunk, scarcity: number): number {
  const onOneLink = 1 / HEAD_START + ((1 - 1 / HEAD_START) * HEAD_LENGTH) / (HEAD_LENGTH + segment);
  return weightOf(layer, LAYER_WORTH) * (scarcity * remoteness + (1 - scarcity) * onOneLink);
}

/** Expected requests times what a hit saves. It stops working the value out once that is known to reach `enough`. */
export function worthOf(chunk: Chunk, history: History, scarcity: number, enough: number): number {
  const { time } = history;
  const count = history.count(chunk.hash);
  const habit = Math.min(count / history.span, PATIENCE / (time - chunk.askedAt + 1));
  const saving = savingOf(chunk, scarcity);
  if (habit * saving >= enough) return enough;
  const urgency = chunk.audience.urgency(chunk.segment, chunk.layer, time);
  return (habit + urgency * (count < FAMILIAR ? 1 : scarcity)) * saving;
}
