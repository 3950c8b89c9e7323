import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readConfig } from "../../src/config/daemon.ts";
import { Source } from "../../src/input/document.ts";
import { decodeText } from "../../src/input/text.ts";
import { formatDuration, formatSize, parseDuration, parseRate, parseSize } from "../../src/input/units.ts";
import { ROOT, scratch } from "../support/processes.ts";

const read = async (text) => readConfig(Source.parse(text, "weir.yaml"));
const SAMPLE = readFileSync(join(ROOT, "config/weir.yaml"), "utf8");

test("the sample, an empty file and no file all give the defaults", async () => {
  // A function cannot be compared, so its answers are.
  const comparable = ({ faces, ...config }) => ({
    ...config,
    faces: { ...faces, isLocalTcp: ["127.0.0.2", "::1", "192.0.2.1"].map(faces.isLocalTcp) },
  });
  const defaults = comparable(await readConfig(Source.of({})));
  expect(defaults.faces.isLocalTcp).toEqual([true, true, false]);
  expect(comparable(await read(SAMPLE))).toEqual(defaults);
  expect(comparable(await read("# nothing\n"))).toEqual(defaults);
});

test("the sample's commented examples are valid", async () => {
  const file = scratch();
  file("domain.key", "0123456789abcdef\n");
  file("my-scheme.mjs", 'export default { name: "mine", create: () => ({}) }');
  const config = await readConfig(
    Source.parse(SAMPLE.replace(/^( +)# (?=- | {2}\w|keyFile)|^# (?=name|gateway|runAs)/gm, "$1"), file("weir.yaml")),
  );
  expect([
    config.peers[0].mtu,
    config.routes[0].cost,
    config.router.caching[1].partition.capacity.bytes,
    String(config.router.domainKey),
  ]).toEqual([1232, 10, 128e6, "0123456789abcdef"]);
});

test.each([
  ["cahce:\n  size: 1MB", 'weir.yaml:1:1: unknown key "cahce"; did you mean "cache"?'],
  [
    "faces:\n  mtu: 1400\n  idle_timeout: 5s",
    'weir.yaml:3:3: faces: unknown key "idle_timeout"; did you mean "idleTimeout"?',
  ],
  ["cache:\n  size: 64", "weir.yaml:2:3: cache.size: 64 needs a unit; write it like 64MB"],
  ["cache:\n  size: 64Mb", 'weir.yaml:2:3: cache.size: "64Mb" is not a size'],
  ["cache:\n  packets: -1", "weir.yaml:2:3: cache.packets: must be at least 0"],
  ["cache:\n  scheme: probcach", 'weir.yaml:2:3: cache.scheme: "probcach" is not known; did you mean "probcache"?'],
  [
    "cache:\n  scheme:\n    name: prob\n    probability: 2",
    "weir.yaml:4:5: cache.scheme.probability: must be at most 1",
  ],
  [
    "cache:\n  scheme:\n    name: prob\n    probabilty: 1",
    'weir.yaml:4:5: cache.scheme: unknown key "probabilty"; did you mean "probability"?',
  ],
  [
    "cache:\n  prefixes:\n    - prefix: /a\n    - prefix: /a/",
    "weir.yaml:4:7: cache.prefixes[1].prefix: this is given twice",
  ],
  ["cache:\n  prefixes:\n    - { prefix: /a, eviction: lfu }", "needs its own size or packets"],
  ["cache:\n  names: { pattern: '{lyer}' }", "{lyer} is not {layer}, {segment}, {chunk} or {rendition}"],
  [
    "peers:\n  - name: up\n    uri: udp://a\nroutes:\n  - prefix: /a\n    via: upp",
    'weir.yaml:6:5: routes[0].via: no peer is named "upp"; did you mean "up"?',
  ],
  ["peers:\n  - name: up", "weir.yaml:2:5: peers[0].uri: a value is needed"],
  ["peers:\n  - { name: a, uri: 'tcp://a', mtu: 1400 }", "only a UDP peer has an MTU"],
  ["routes:\n  - { prefix: video, via: a }", 'weir.yaml:2:7: routes[0].prefix: a name starts with "/"'],
  ["strategies:\n  - { prefix: /, strategy: multicats }", 'did you mean "multicast"?'],
  ["listen:\n  - udp://:6363\n  - 6363", "weir.yaml:3:5: listen[1]: "],
  ["domain:\n  trust: 10.0.0.0/33", "weir.yaml:2:3: domain.trust[0]: "],
  ["domain:\n  keyFile: /no/such/file", "weir.yaml:2:3: domain.keyFile: cannot read /no/such/file: no such file"],
  ["modules: [./none.mjs]", 'weir.yaml:1:11: modules[0]: cannot load "./none.mjs": no such file'],
  ["version: 2", "this Weir reads version 1 of the format, not 2"],
  ["log: {}\nlog: {}", "weir.yaml:2:1: Map keys must be unique"],
  ["cache:\n\tsize: 1MB", "weir.yaml:2:1: Tabs are not allowed"],
  ["version: 1\nlog:\u00a0{}\nname: /a", "weir.yaml:2:5: this looks like a space but is not one"],
  ["just words", "weir.yaml:1:1: expected keys with values"],
  ['"\\e[2J": 1', 'unknown key "\\u001b[2J"'],
])("%j is refused with its place", async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});

test("all faults are reported at once", async () => {
  await expect(read("log: { level: loud }\nlimits: { faces: 0 }\nx: 1")).rejects.toThrow(
    /^(weir\.yaml:\d:\d+: .*\n?){3}$/,
  );
});

test("a prefix inherits what it does not set from the nearest one above", async () => {
  const { router } = await read(
    "cache: { size: 1GB, eviction: lfu, prefixes: [{ prefix: /a/b, packets: 5 }, { prefix: /a, scheme: lcd }] }",
  );
  const shown = router.caching.map(({ scheme, partition }) => [
    scheme.definition.name,
    partition?.eviction.definition.name,
    partition?.capacity.packets,
  ]);
  expect(shown).toEqual([
    ["lce", "lfu", 1_953_125],
    ["lcd", undefined, undefined],
    ["lcd", "lfu", 5],
  ]);
});

test("units", () => {
  expect(["64MB", "64 MiB", "1.5kb", "10B", 0].map(parseSize)).toEqual([64e6, 64 * 2 ** 20, 1500, 10, 0]);
  expect(["600s", "2.5 min", "250us", "1d"].map(parseDuration)).toEqual([600_000, 150_000, 0.25, 864e5]);
  expect(["2.5Mbps", "2.5 Mb/s", "100kbit", "1MB/s"].map(parseRate)).toEqual([2.5e6, 2.5e6, 1e5, 8e6]);
  expect([formatSize(999_999), formatSize(0), formatDuration(0.25), formatDuration(150_000)]).toEqual([
    "1MB",
    "0B",
    "0.25ms",
    "2.5min",
  ]);
});

test("text is read however it was saved, and a legacy code page is named", () => {
  const text = "# café\nname: /a\n";
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  const forms = [
    Buffer.from(`\ufeff${text}`),
    Buffer.from(text.replaceAll("\n", "\r\n")),
    utf16,
    Buffer.from(utf16).swap16(),
    utf16.subarray(2),
  ];
  expect(forms.map((bytes) => decodeText(bytes, "f"))).toEqual(forms.map(() => text));
  expect(() => decodeText(Buffer.from(`\n${text}`, "latin1"), "f")).toThrow("f:2: this is not valid UTF-8");
});

test("an anchor may serve a thousand routes, but aliases of aliases cannot fill the memory", async () => {
  const routes = Array.from({ length: 1000 }, (_, n) => `  - { <<: *first, prefix: /${n} }`);
  const config = await read(["routes:", "  - &first { prefix: /, via: blackhole }", ...routes].join("\n"));
  expect(config.routes.map(({ via }) => via)).toEqual(Array(1001).fill("blackhole"));
  const levels = Array.from({ length: 9 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(10).fill(`*a${n}`)}]`);
  await expect(read(["a0: &a0 [x]", ...levels].join("\n"))).rejects.toThrow(
    "weir.yaml: an anchor is used more than 10000 times",
  );
});
