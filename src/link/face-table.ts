import { Timer, type Timers } from "../util/timers.ts";
import { Face, type FaceHost, FaceId, type FaceProperties, type Transport } from "./face.ts";

export type FaceEvent = "created" | "destroyed" | "up" | "down";

/** The faces of a Router, from creation to closing. */
export class FaceTable implements FaceHost {
  private readonly faces = new Map<number, Face>();
  private readonly idleTimers = new Map<Face, Timer>();
  private readonly listeners: Array<(event: FaceEvent, face: Face) => void> = [];
  private nextId: number = FaceId.FirstOrdinary;

  constructor(
    private readonly timers: Timers,
    private readonly link: Pick<FaceHost, "receive">,
  ) {}

  get size(): number {
    return this.faces.size;
  }

  get(id: number): Face | undefined {
    return this.faces.get(id);
  }

  list(): Face[] {
    return [...this.faces.values()].sort((a, b) => a.id - b.id);
  }

  watch(listener: (event: FaceEvent, face: Face) => void): void {
    this.listeners.push(listener);
  }

  add(transport: Transport, properties: FaceProperties): Face {
    const face = new Face(properties.id ?? this.nextId++, transport, properties, this);
    face.lastHeardAt = this.timers.clock.now();
    this.faces.set(face.id, face);
    if (Number.isFinite(face.idleTimeout)) this.watchIdleness(face);
    this.emit("created", face);
    return face;
  }

  receive(face: Face, bytes: Buffer, start: number, end: number): void {
    this.link.receive(face, bytes, start, end);
  }

  setUp(face: Face, up: boolean): void {
    if (face.closed || face.up === up) return;
    face.up = up;
    this.emit(up ? "up" : "down", face);
  }

  close(face: Face): void {
    if (face.closed) return;
    face.closed = true;
    face.up = false;
    this.faces.delete(face.id);
    const timer = this.idleTimers.get(face);
    if (timer) this.timers.cancel(timer);
    this.idleTimers.delete(face);
    face.transport.close();
    this.emit("destroyed", face);
  }

  /** The timer runs whatever the persistency, which management may change at any time. */
  private watchIdleness(face: Face): void {
    const timer = new Timer(() => {
      const now = this.timers.clock.now();
      if (face.expiresAt <= now) this.close(face);
      else this.timers.set(timer, Math.min(face.expiresAt, now + face.idleTimeout));
    });
    this.idleTimers.set(face, timer);
    this.timers.set(timer, face.lastHeardAt + face.idleTimeout);
  }

  private emit(event: FaceEvent, face: Face): void {
    for (const listener of this.listeners) listener(event, face);
  }
}
