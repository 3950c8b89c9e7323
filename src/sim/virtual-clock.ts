import { type Alarm, type Clock, Timer, TimerHeap } from "../util/timers.ts";

class VirtualAlarm implements Alarm {
  constructor(
    private readonly clock: VirtualClock,
    private readonly timer: Timer,
  ) {}

  set(time: number): void {
    this.clock.set(this.timer, time);
  }

  cancel(): void {
    this.clock.cancel(this.timer);
  }
}

/** Time that moves only when told to. Events at the same time happen in the order they were set. */
export class VirtualClock implements Clock {
  private time = 0;
  private readonly events = new TimerHeap();
  /**
   * An event that is due before all of `events`, and is kept out of them. Most often it is the frame that was sent
   * last, which would otherwise rise through the whole heap only to be taken off again.
   */
  private soonest: Timer | undefined = undefined;

  now(): number {
    return this.time;
  }

  wakeAt(time: number, callback: () => void): () => void {
    const timer = new Timer(callback);
    this.set(timer, time);
    return () => this.cancel(timer);
  }

  createAlarm(callback: () => void): Alarm {
    return new VirtualAlarm(this, new Timer(callback));
  }

  set(timer: Timer, time: number): void {
    const deadline = Math.max(time, this.time);
    const { events, soonest } = this;
    if (soonest && soonest !== timer) {
      if (deadline > soonest.deadline) return void events.set(timer, deadline);
      events.set(soonest, soonest.deadline);
    }
    this.soonest = undefined;
    const { first } = events;
    if (first && first.deadline <= deadline) return void events.set(timer, deadline);
    events.cancel(timer);
    timer.deadline = deadline;
    this.soonest = timer;
  }

  cancel(timer: Timer): void {
    if (timer === this.soonest) this.soonest = undefined;
    else this.events.cancel(timer);
  }

  /** Runs the next event, if it is due by `limit`. */
  step(limit: number): boolean {
    const timer = this.soonest ?? this.events.first;
    if (!timer || timer.deadline > limit) return false;
    this.cancel(timer);
    this.time = Math.max(this.time, timer.deadline);
    timer.fire();
    return true;
  }

  /** Moves the time without running anything. The events that it passes are late, and run at the next steps. */
  jump(milliseconds: number): void {
    this.time += milliseconds;
  }

  advance(milliseconds: number): void {
    const end = this.time + milliseconds;
    while (this.step(end));
    this.time = end;
  }
}
