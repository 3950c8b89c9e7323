import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { consume } from "@ndn/endpoint";
import { Version } from "@ndn/naming-convention2";
import { Component, Interest, Name } from "@ndn/packet";
import { MetadataKeyword } from "@ndn/rdr";
import { Decoder, NNI } from "@ndn/tlv";
import { expect, onTestFinished, test } from "vitest";
import { Connection } from "../../src/client/connection.ts";
import { parseName } from "../../src/client/names.ts";
import { daemon, scratch } from "../support/processes.ts";

async function connect(weir) {
  const connection = await Connection.open(`unix://${weir.socket}`);
  onTestFinished(() => connection.close());
  return (name, ...flags) => consume(new Interest(name, Interest.CanBePrefix, ...flags), { fw: connection.fw });
}

const FIELDS = { 7: "name", 26: "finalBlock", 62720: "segmentSize", 62722: "size", 62724: "mode", 62732: "mtime" };

function fieldsOf({ content }) {
  const fields = {};
  for (const decoder = new Decoder(content); !decoder.eof; ) {
    const { type, value } = decoder.read();
    fields[FIELDS[type]] =
      type === 7 ? String(new Name(value)) : type > 255 ? NNI.decode(value, { big: true }) : [...value];
  }
  return fields;
}

test("put serves a tree as ndn6-file-server does, and nothing outside it", async () => {
  const [weir, file, content] = [await daemon({ cache: { packets: 0 } }), scratch(), randomBytes(20_000)];
  for (const folder of ["root/sub dir", "root/.git", "root-private"]) mkdirSync(file(folder), { recursive: true });
  const film = file("root/sub dir/é.m4s", content);
  utimesSync(film, 1_700_000_000, 1_700_000_000);
  for (const name of ["root/empty", "root/.git/config", "root-private/secret"]) file(name, "");
  for (const [name, target] of Object.entries({
    inside: "empty",
    out: "../root-private",
    hidden: ".git/config",
    loop: "loop",
  }))
    symlinkSync(target, file(`root/${name}`));
  execFileSync("mkfifo", [file("root/pipe")]);
  await weir.put("/files", file("root"));
  const ask = await connect(weir);
  const metadata = (...steps) =>
    ask(new Name(["files", ...steps.map((step) => new Component(8, Buffer.from(step))), MetadataKeyword]));

  const mtime = 1_700_000_000n * 10n ** 9n;
  expect(fieldsOf(await metadata("sub dir", "é.m4s"))).toMatchObject({
    name: String(parseName("/files/sub dir/é.m4s").append(Version, mtime)),
    finalBlock: [50, 1, 2],
    segmentSize: 8000n,
    size: 20_000n,
    mode: BigInt(statSync(film).mode),
    mtime,
  });
  expect((await weir.ok("get", "/files/sub dir/é.m4s")).bytes.equals(content)).toBe(true);
  const listing = fieldsOf(await ask(parseName("/files/32=ls/32=metadata"))).name;
  expect(fieldsOf(await metadata()).name).toBe(listing);
  expect(Buffer.from((await ask(new Name(listing))).content).toString()).toBe("empty\0inside\0sub dir/\0");
  expect((await ask(parseName("/files/inside"))).isFinalBlock).toBe(true);

  const outside = [
    ["..", "root-private", "secret"],
    ["../root-private/secret"],
    [file("root-private/secret")],
    ["out", "secret"],
    ["out"],
  ];
  for (const steps of [...outside, [".git", "config"], ["hidden"], ["loop"], ["pipe"], ["empty\0"], [""], ["missing"]])
    expect([steps, (await metadata(...steps)).contentType]).toEqual([steps, 3]);

  // Other content with the same modification time must not be served under the same name.
  utimesSync(file("root/sub dir/é.m4s", "replaced"), 1_700_000_000, 1_700_000_000);
  const replaced = new Name(fieldsOf(await metadata("sub dir", "é.m4s")).name);
  expect([replaced.at(-1).as(Version.big) > mtime, Buffer.from((await ask(replaced)).content).toString()]).toEqual([
    true,
    "replaced",
  ]);
});

test("put answers a metadata Interest without MustBeFresh", async () => {
  const weir = await daemon();
  await weir.put("/file/v=7", weir.file("file", "text"));
  const found = await (await connect(weir))(parseName("/file/32=metadata"));
  expect(fieldsOf(found).name).toBe(String(parseName("/file/v=7")));
});
