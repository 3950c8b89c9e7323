import fc from "fast-check";
import { expect, test } from "vitest";
import { VirtualClock } from "../../src/sim/virtual-clock.ts";
import { Timer, Timers } from "../../src/util/timers.ts";

test("events fire by time, and then in the order they were set, as in a sorted list", () => {
  const action = fc.tuple(fc.constantFrom("set", "set", "cancel", "step"), fc.nat(5), fc.nat(3));
  fc.assert(
    fc.property(fc.array(action, { maxLength: 60, size: "max" }), (actions) => {
      const [clock, fired, expected] = [new VirtualClock(), [], []];
      const timers = Array.from({ length: 6 }, (_, id) => new Timer(() => fired.push({ id, at: clock.now() })));
      let list = [];
      for (const [kind, id, delay] of actions) {
        if (kind === "step") {
          expected.push(...list.splice(0, 1));
          clock.step(Number.POSITIVE_INFINITY);
          continue;
        }
        list = list.filter((event) => event.id !== id);
        if (kind === "cancel") {
          clock.cancel(timers[id]);
        } else {
          list = [...list, { id, at: clock.now() + delay }].sort((a, b) => a.at - b.at);
          clock.set(timers[id], clock.now() + delay);
        }
      }
      clock.advance(10);
      expect(fired).toEqual([...expected, ...list]);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("timers fire alike behind the clock's own alarm and behind one made of wakeAt", () => {
  const action = fc.tuple(fc.constantFrom("set", "set", "cancel", "advance", "other"), fc.nat(5), fc.nat(3));
  function play(actions, clockFor) {
    const [clock, fired] = [new VirtualClock(), []];
    const all = new Timers(clockFor(clock), expect.unreachable);
    const timers = Array.from({ length: 6 }, (_, id) => new Timer(() => fired.push({ id, at: clock.now() })));
    for (const [kind, id, delay] of actions) {
      if (kind === "set") all.set(timers[id], clock.now() + delay);
      else if (kind === "cancel") all.cancel(timers[id]);
      else if (kind === "other") clock.wakeAt(clock.now() + delay, () => fired.push("other"));
      else clock.advance(delay);
    }
    all.close();
    clock.advance(10);
    return fired;
  }
  const plain = (clock) => ({ now: () => clock.now(), wakeAt: (time, callback) => clock.wakeAt(time, callback) });
  fc.assert(
    fc.property(fc.array(action, { maxLength: 60, size: "max" }), (actions) => {
      expect(play(actions, (clock) => clock)).toEqual(play(actions, plain));
    }),
    { seed: 1, numRuns: 500 },
  );
});
