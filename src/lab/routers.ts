import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CsInfo } from "@ndn/nfdmgmt";
import { Decoder } from "@ndn/tlv";
import { Connection } from "../client/connection.ts";
import { CommandFailed, command, dataset, readDataset } from "../client/control.ts";
import { parseName } from "../client/names.ts";
import { listFaces, readOverview, readWeirStatus } from "../client/overview.ts";
import { addCounts, type CacheCounts, countsOf, type NetworkCounters } from "../experiment/measure/counters.ts";
import type { Outage } from "../experiment/scenario/failures.ts";
import { type PlannedRoute, planRoutes, routeChanges } from "../experiment/scenario/router-plan.ts";
import type { Setup } from "../experiment/scenario/setup.ts";
import { quote } from "../input/errors.ts";
import { formatUri } from "../net/address.ts";
import { PACKAGE_ROOT } from "../util/package.ts";
import type { NameKey } from "../wire/name.ts";
import { keyFromBytes, uriFromKey } from "../wire/uri.ts";
import type { Layout, Segment } from "./layout.ts";
import { type NodePlan, nfdConfig, weirConfig } from "./node-config.ts";

const START_TIMEOUT_MS = 60_000;
const STOP_GRACE_MS = 3000;
/** The origin that NFD's management gives to an operator's routes. */
const STATIC_ORIGIN = 255;

/** Where and how the daemons of a testbed run: in namespaces, or on loopback. */
export interface Deployment {
  readonly directory: string;
  readonly layout: Layout;
  readonly modules: readonly string[];
  readonly hasNetem: boolean;
  /** False if producers will be started by hand. */
  readonly withOrigins: boolean;
  /** Makes exactly these links of the topology fail. Loopback cannot. */
  failLinks?(links: ReadonlySet<number>): Promise<void>;
  /** The words that run a command on a node; none on loopback. */
  enter(node: number): string[];
}

export function socketOf(directory: string, node: number): string {
  return join(directory, `${node}.sock`);
}

const uriOf = ({ far }: Segment): string => formatUri("udp", far);

const peerOf = (route: PlannedRoute): string => ("link" in route ? `link${route.link}` : `origin${route.origin}`);

/** One daemon's counters: of its cache, and of its faces by their remote URIs. */
interface Reading extends CacheCounts {
  readonly cachedChunks: number;
  readonly faces: ReadonlyMap<string, { readonly bytes: number; readonly controlBytes: number }>;
}

/** A scenario's routers as real processes. */
export class Routers {
  /** Rejects when one of them ends. */
  readonly failure: Promise<never>;
  private fail!: (error: Error) => void;
  private readonly processes: ChildProcess[] = [];
  /** None for a router that has been made to fail. */
  private readonly connections: Array<Connection | undefined> = [];
  /** For each router, the last readings of its daemons that were made to fail. */
  private readonly earlier: Reading[][];
  private routes: PlannedRoute[][];
  private isStopped = false;
  /** Failures, changes of routes and readings take turns, so that none meets a daemon that is half started. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly setup: Setup,
    private readonly deployment: Deployment,
  ) {
    this.failure = new Promise((_, reject) => {
      this.fail = reject;
    });
    this.failure.catch(() => {});
    this.earlier = setup.routers.map(() => []);
    this.routes = planRoutes(setup.topology, setup.routers);
  }

  /** Resolves when all run, and the Weirs among them have found each other. */
  async start(): Promise<void> {
    const plans = this.routes.map((_, node) => this.planOf(node));
    for (const [node, plan] of plans.entries()) this.launch(node, plan);
    for (const [node, plan] of plans.entries()) await this.connect(node, plan);
    for (const [node, { peers }] of plans.entries()) {
      if (!this.isWeir(node)) continue;
      await this.eventually(node, "find its neighbours", async () => {
        const { neighbours } = await readWeirStatus(this.connections[node]!);
        if (neighbours.length < peers.filter(({ trusted }) => trusted).length) throw new Error("some are missing");
      });
    }
  }

  /** The path of a router's Unix socket. */
  socket(node: number): string {
    return socketOf(this.deployment.directory, node);
  }

  async dashboard(node: number): Promise<string | undefined> {
    return (await readOverview(this.connections[node]!)).listeners.find((uri) => uri.startsWith("http"));
  }

  /** Makes exactly these routers fail. Their daemons are killed, and those of the others started again, empty. */
  failRouters(failed: ReadonlySet<number>): Promise<void> {
    return this.inTurn(async () => {
      for (const [node, connection] of this.connections.entries()) {
        if (connection && failed.has(node)) {
          this.earlier[node]!.push({ ...(await this.read(node, connection)), cachedChunks: 0 });
          this.connections[node] = undefined;
          connection.close();
          const daemon = this.processes[node]!.removeAllListeners("exit");
          if (daemon.kill("SIGKILL")) await once(daemon, "exit");
        } else if (!connection && !failed.has(node) && !this.isStopped) {
          this.launch(node, this.planOf(node));
          await this.connect(node, this.planOf(node));
        }
      }
    });
  }

  /** Leads the routes round these failures, as a routing protocol would. */
  reroute(outage: Outage): Promise<void> {
    return this.inTurn(async () => {
      const old = this.routes;
      this.routes = planRoutes(this.setup.topology, this.setup.routers, outage);
      await Promise.all(
        this.connections.map(async (connection, node) => {
          const { added, removed } = routeChanges(old[node]!, this.routes[node]!);
          if (!connection || added.length + removed.length === 0) return;
          const [faces, { peers }] = [await listFaces(connection), this.planOf(node)];
          const parametersOf = (route: PlannedRoute) => {
            const { uri } = peers.find(({ name }) => name === peerOf(route))!;
            const faceId = faces.find(({ remoteUri }) => remoteUri === uri)!.id;
            return { name: parseName(uriFromKey(route.prefix)), faceId, origin: STATIC_ORIGIN };
          };
          for (const route of added)
            await command(connection, "rib/register", { ...parametersOf(route), cost: route.cost });
          for (const route of removed) await command(connection, "rib/unregister", parametersOf(route));
        }),
      );
    });
  }

  counters(): Promise<NetworkCounters> {
    return this.inTurn(async () => {
      const readings = await Promise.all(
        this.connections.map(async (connection, node) => [
          ...this.earlier[node]!,
          ...(connection ? [await this.read(node, connection)] : []),
        ]),
      );
      const sum = (node: number, of: (reading: Reading) => number): number =>
        readings[node]!.reduce((total, reading) => total + of(reading), 0);
      const sent = (end: Segment, key: "bytes" | "controlBytes"): number =>
        sum(end.near.node, ({ faces }) => faces.get(uriOf(end))?.[key] ?? 0);
      return {
        routers: readings.map((_, node) => ({
          ...addCounts(readings[node]!),
          cachedChunks: sum(node, ({ cachedChunks }) => cachedChunks),
        })),
        links: this.deployment.layout.links.map(([a, b]) => ({
          bytes: sent(a, "bytes") + sent(b, "bytes"),
          controlBytes: sent(a, "controlBytes") + sent(b, "controlBytes"),
        })),
      };
    });
  }

  /** The names in each cache. NFD does not tell its own. */
  contents(): Promise<Array<Set<NameKey>>> {
    return this.inTurn(() =>
      Promise.all(
        this.connections.map(async (connection, node) => {
          const names = new Set<NameKey>();
          if (!connection || !this.isWeir(node)) return names;
          const decoder = new Decoder(await readDataset(connection, parseName("/localhost/nfd/cs/names")));
          while (!decoder.eof) names.add(keyFromBytes(decoder.read().value));
          return names;
        }),
      ),
    );
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    for (const connection of this.connections) connection?.close();
    const running = this.processes.filter(({ pid, exitCode, signalCode }) => pid && exitCode === null && !signalCode);
    // A daemon that is stuck must not keep the run from ending, or from saying what went wrong.
    const force = setTimeout(() => {
      for (const child of running) child.kill("SIGKILL");
    }, STOP_GRACE_MS);
    await Promise.all(running.map((child) => child.kill() && once(child, "exit"))).finally(() => clearTimeout(force));
  }

  private inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.turn.then(task);
    this.turn = result.catch(() => {});
    return result;
  }

  private async connect(node: number, plan: NodePlan): Promise<void> {
    this.connections[node] = await this.eventually(node, "start", () => Connection.open(`unix://${plan.socket}`));
    if (!this.isWeir(node)) await this.eventually(node, "take its routes", () => this.routeNfd(node, plan));
    // A daemon listens a moment before it has made the faces of its configuration.
    await this.eventually(node, "make its faces", async () => {
      const uris = new Set((await listFaces(this.connections[node]!)).map(({ remoteUri }) => remoteUri));
      if (plan.peers.some(({ uri }) => !uris.has(uri))) throw new Error("some are missing");
    });
  }

  private async read(node: number, connection: Connection): Promise<Reading> {
    const cs = (await dataset(connection, CsInfo))[0]!;
    const faces = await listFaces(connection);
    const weir = this.isWeir(node) ? await readWeirStatus(connection) : undefined;
    const controlBytesOf = (face: number): number => weir?.faces.find(({ id }) => id === face)?.controlBytes ?? 0;
    return {
      ...countsOf(
        { hits: Number(cs.nHits), misses: Number(cs.nMisses) },
        weir?.caching.flatMap(({ disk }) => disk ?? []) ?? [],
      ),
      cachedChunks: Number(cs.nCsEntries),
      faces: new Map(
        faces.map(({ id, remoteUri, out }) => [remoteUri, { bytes: out.bytes, controlBytes: controlBytesOf(id) }]),
      ),
    };
  }

  private isWeir(node: number): boolean {
    return this.setup.routers[node]!.cooperates || this.setup.topology.switches.has(this.setup.topology.routers[node]!);
  }

  private planOf(node: number): NodePlan {
    const { topology, routers } = this.setup;
    const { layout, directory, modules, withOrigins } = this.deployment;
    const links = layout.links.flatMap((ends, index) => {
      const {
        a,
        b,
        link: { reliable },
      } = topology.links[index]!;
      const trusted = routers[a]!.cooperates && routers[b]!.cooperates;
      return ends
        .filter(({ near }) => near.node === node)
        .map((segment) => ({ name: `link${index}`, uri: uriOf(segment), trusted, reliable }));
    });
    const origins = layout.origins.flatMap((segment, index) =>
      withOrigins && segment.near.node === node
        ? [{ name: `origin${index}`, uri: uriOf(segment), trusted: false }]
        : [],
    );
    const own = layout.segments.flatMap(({ near, far }) => [near, far]).find((end) => end.node === node);
    return {
      socket: socketOf(directory, node),
      listen: { address: this.deployment.enter(node).length > 0 ? "0.0.0.0" : "127.0.0.1", port: own?.port ?? 0 },
      keyFile: join(directory, "domain.key"),
      diskPath: join(directory, `${node}.disk`),
      modules,
      peers: [...links, ...origins],
      routes: this.routes[node]!.filter((route) => withOrigins || "link" in route).map((route) => ({
        prefix: uriFromKey(route.prefix),
        via: peerOf(route),
        cost: route.cost,
      })),
    };
  }

  private launch(node: number, plan: NodePlan): void {
    const { directory, enter } = this.deployment;
    const router = this.setup.routers[node]!;
    const [config, log] = [
      join(directory, `${node}.${this.isWeir(node) ? "yaml" : "conf"}`),
      join(directory, `${node}.log`),
    ];
    if (router.config.domainKey) writeFileSync(plan.keyFile, router.config.domainKey);
    writeFileSync(config, (this.isWeir(node) ? weirConfig : nfdConfig)(router, plan));
    const forwarder = this.isWeir(node) ? [process.execPath, join(PACKAGE_ROOT, "dist/cli/weir.js"), "run"] : ["nfd"];
    const [program, ...words] = [...enter(node), ...forwarder, "--config", config];
    const output = openSync(log, "a");
    const env = { ...process.env, HOME: directory, NDN_CLIENT_PIB: "pib-memory:", NDN_CLIENT_TPM: "tpm-memory:" };
    const child = spawn(program!, words, { stdio: ["ignore", output, output], env });
    closeSync(output);
    this.processes[node] = child;
    const report = (cause: string): void =>
      this.fail(new Error(`router ${quote(this.setup.topology.routers[node])} has ended: ${cause}`));
    child.on("error", ({ message }) => report(message));
    child.on("exit", () => {
      try {
        report(readFileSync(log, "utf8").trim().split("\n").at(-1)!);
      } catch {
        report("its lab was removed");
      }
    });
  }

  private async routeNfd(node: number, { peers, routes }: NodePlan): Promise<void> {
    const connection = this.connections[node]!;
    for (const { name, uri, reliable } of peers) {
      const { faceId } = await command(connection, "faces/create", {
        uri,
        facePersistency: 2,
        ...(reliable && { flagLpReliabilityEnabled: true }),
      }).catch((error) => {
        if (error instanceof CommandFailed && error.status === 409) return error.body;
        throw error;
      });
      for (const { prefix, cost } of routes.filter(({ via }) => via === name))
        await command(connection, "rib/register", { name: parseName(prefix), faceId, cost, origin: STATIC_ORIGIN });
    }
  }

  private async eventually<T>(node: number, goal: string, attempt: () => Promise<T>): Promise<T> {
    for (const giveUpAt = performance.now() + START_TIMEOUT_MS; ; await Promise.race([sleep(100), this.failure])) {
      try {
        return await attempt();
      } catch (cause) {
        if (performance.now() > giveUpAt)
          throw new Error(`router ${quote(this.setup.topology.routers[node])} did not ${goal}`, { cause });
      }
    }
  }
}
