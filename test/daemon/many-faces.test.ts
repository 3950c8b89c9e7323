import { FaceStatus } from "@ndn/nfdmgmt";
import { Decoder } from "@ndn/tlv";
import { expect, onTestFinished, test } from "vitest";
import { Daemon } from "../../src/daemon/daemon.ts";
import { facesModule } from "../../src/mgmt/faces.ts";
import { statusModule } from "../../src/mgmt/status.ts";
import { VirtualClock } from "../../src/sim/virtual-clock.ts";
import { SILENT } from "../../src/util/environment.ts";
import { finish } from "../../src/util/steps.ts";
import { attachPeer, configOf } from "../support/rig.ts";

async function withFaces(count) {
  const daemon = await Daemon.start(await configOf({ listen: [] }), SILENT, new VirtualClock());
  onTestFinished(() => daemon.close());
  const faces = Array.from({ length: count }, () => attachPeer(daemon.router).face);
  const datasets = { ...facesModule(daemon.faces).datasets, ...statusModule(daemon.router, daemon.about).datasets };
  return {
    faces,
    read: (name) => datasets[name].read(),
    ids: () => daemon.router.state.faces.list().map(({ id }) => id),
  };
}

test("a few faces are listed at once, so that no other listing can get them refused", async () => {
  const { read } = await withFaces(10);
  expect([read("faces/list"), read("status/weir")].map(Array.isArray)).toEqual([true, true]);
});

test("many faces are listed in steps", async () => {
  const { read, ids } = await withFaces(200);
  const steps = read("faces/list");
  expect(steps.next().done).toBe(false);
  expect(finish(steps).map((wire) => Decoder.decode(wire, FaceStatus).faceId)).toEqual(ids());
});

test("the status leaves out a face that closes between its steps", async () => {
  const { read, ids, faces } = await withFaces(200);
  const steps = read("status/weir");
  expect(steps.next().done).toBe(false);
  for (const face of [faces[0], faces[199]]) face.close();
  expect(JSON.parse(finish(steps)[0]).faces.map(({ id }) => id)).toEqual(ids());
});
