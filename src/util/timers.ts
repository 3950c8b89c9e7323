/** The only source of time for a Router. */
export interface Clock {
  /** Milliseconds from any origin; never goes back. */
  now(): number;
  /** Calls back once, at that time or later and never from within this call. Returns how to cancel. */
  wakeAt(time: number, callback: () => void): () => void;
  /** For a clock that can move one alarm at less cost than a `wakeAt` for each time. */
  createAlarm?(callback: () => void): Alarm;
  /** The milliseconds for which the thread has had nothing to do. Absent where work takes no time, as in a simulation. */
  idleMs?(): number;
}

/** Rings once for each `set`, as `Clock.wakeAt` would, unless it is set anew or cancelled first. */
export interface Alarm {
  set(time: number): void;
  cancel(): void;
}

function alarmOn(clock: Clock, callback: () => void): Alarm {
  let cancel: (() => void) | undefined;
  const ring = (): void => {
    cancel = undefined;
    callback();
  };
  return {
    set(time) {
      cancel?.();
      cancel = clock.wakeAt(time, ring);
    },
    cancel: () => cancel?.(),
  };
}

const UNSET = -1;
const IN_RUN = 2 ** 30 - 1;

export class Timer {
  /** Not 0 at first: V8 would take the field for an integer, and at the first fraction compile all its users again. */
  deadline = Number.POSITIVE_INFINITY;
  /** Breaks ties, so that timers with one deadline fire in the order they were set. */
  order = 0;
  /** Place in the heap, or IN_RUN. Negative while the timer is not set. */
  slot = UNSET;
  /** Its neighbours in the run. */
  earlier: Timer | undefined = undefined;
  later: Timer | undefined = undefined;

  constructor(readonly fire: () => void) {}
}

function precedes(a: Timer, b: Timer): boolean {
  return a.deadline < b.deadline || (a.deadline === b.deadline && a.order < b.order);
}

/**
 * Timers in the order of their deadlines, any of which can be taken out. Most are set later than all before them, as
 * Interests of one lifetime are. Those form a linked list, the run, and cost a few steps. The rest go in a binary heap.
 */
export class TimerHeap {
  size = 0;
  /** The one that is due first. Only the heap may set it. */
  first: Timer | undefined = undefined;
  private readonly heap: Timer[] = [];
  private runFirst: Timer | undefined = undefined;
  private runLast: Timer | undefined = undefined;
  private count = 0;

  set(timer: Timer, deadline: number): void {
    this.cancel(timer);
    timer.deadline = deadline;
    timer.order = this.count++;
    this.size++;
    const last = this.runLast;
    // One distant deadline must not keep all others out of the run.
    if (last && last.deadline > deadline) {
      this.leaveRun(last);
      this.enterHeap(last);
    }
    if (this.runLast && this.runLast.deadline > deadline) this.enterHeap(timer);
    else this.enterRun(timer);
    if (!this.first || deadline < this.first.deadline) this.first = timer;
  }

  cancel(timer: Timer): void {
    if (timer.slot === UNSET) return;
    if (timer.slot === IN_RUN) {
      this.leaveRun(timer);
    } else {
      const last = this.heap.pop()!;
      if (last !== timer) this.settle(last, timer.slot);
    }
    timer.slot = UNSET;
    this.size--;
    if (timer === this.first) this.first = this.findFirst();
  }

  private findFirst(): Timer | undefined {
    const { heap, runFirst } = this;
    return heap.length === 0 || (runFirst && precedes(runFirst, heap[0]!)) ? runFirst : heap[0];
  }

  private enterRun(timer: Timer): void {
    timer.slot = IN_RUN;
    timer.earlier = this.runLast;
    if (this.runLast) this.runLast.later = timer;
    else this.runFirst = timer;
    this.runLast = timer;
  }

  private leaveRun(timer: Timer): void {
    const { earlier, later } = timer;
    if (earlier) earlier.later = later;
    else this.runFirst = later;
    if (later) later.earlier = earlier;
    else this.runLast = earlier;
    timer.earlier = timer.later = undefined;
  }

  private enterHeap(timer: Timer): void {
    this.settle(timer, this.heap.push(timer) - 1);
  }

  private settle(timer: Timer, from: number): void {
    const { heap } = this;
    let slot = from;
    while (slot > 0 && precedes(timer, heap[(slot - 1) >> 1]!)) slot = this.move((slot - 1) >> 1, slot);
    for (let child = 2 * slot + 1; child < heap.length; child = 2 * slot + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1]!, heap[child]!)) child++;
      if (!precedes(heap[child]!, timer)) break;
      slot = this.move(child, slot);
    }
    heap[slot] = timer;
    timer.slot = slot;
  }

  private move(from: number, to: number): number {
    const timer = this.heap[from]!;
    this.heap[to] = timer;
    timer.slot = to;
    return from;
  }
}

const MAX_RING_MS = 2;

/** All timers of one Router, behind a single alarm on its clock. */
export class Timers {
  private readonly heap = new TimerHeap();
  private alarmAt = Number.POSITIVE_INFINITY;
  private readonly alarm: Alarm;

  constructor(
    readonly clock: Clock,
    private readonly onError: (error: unknown) => void,
  ) {
    const ring = (): void => this.ring();
    this.alarm = clock.createAlarm?.(ring) ?? alarmOn(clock, ring);
  }

  get size(): number {
    return this.heap.size;
  }

  set(timer: Timer, deadline: number): void {
    this.heap.set(timer, deadline);
    if (deadline < this.alarmAt) this.arm(deadline);
  }

  /** The alarm stays: ringing for nothing now and then is cheaper than moving it for every packet. */
  cancel(timer: Timer): void {
    this.heap.cancel(timer);
  }

  after(delay: number, callback: () => void): Timer {
    const timer = new Timer(callback);
    this.set(timer, this.clock.now() + delay);
    return timer;
  }

  close(): void {
    this.alarm.cancel();
    this.alarmAt = Number.NEGATIVE_INFINITY;
    for (let timer = this.heap.first; timer; timer = this.heap.first) this.heap.cancel(timer);
  }

  private arm(time: number): void {
    this.alarmAt = time;
    this.alarm.set(time);
  }

  private ring(): void {
    const now = this.clock.now();
    // Counted and timed, so that neither a timer that keeps setting itself nor a crowd of them can hold the event loop.
    for (let budget = this.heap.size; budget > 0; budget--) {
      const timer = this.heap.first;
      if (!timer || timer.deadline > now) break;
      this.heap.cancel(timer);
      try {
        timer.fire();
      } catch (error) {
        this.onError(error);
      }
      if (this.clock.now() - now > MAX_RING_MS) break;
    }
    if (this.alarmAt === Number.NEGATIVE_INFINITY) return;
    this.alarmAt = Number.POSITIVE_INFINITY;
    const { first } = this.heap;
    if (first) this.arm(first.deadline);
  }
}
