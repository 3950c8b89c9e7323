import { AppHost } from "../app/host.ts";
import type { DaemonConfig } from "../config/daemon.ts";
import type { DiskDirectories } from "../disk/directories.ts";
import { FaceSystem } from "../face/face-system.ts";
import { chooseUdpDriver } from "../face/udp/driver.ts";
import { RibAnnouncements } from "../mgmt/announcements.ts";
import { Authority } from "../mgmt/authority.ts";
import { checkupModule } from "../mgmt/checkup.ts";
import { Dispatcher } from "../mgmt/dispatcher.ts";
import { facesModule } from "../mgmt/faces.ts";
import { Rib } from "../mgmt/rib.ts";
import { routesModule } from "../mgmt/routes.ts";
import { type About, describeWeir, statusModule } from "../mgmt/status.ts";
import { tablesModule } from "../mgmt/tables.ts";
import { traceModule } from "../mgmt/trace.ts";
import type { WeirStatus } from "../mgmt-protocol/weir-status.ts";
import { Router } from "../router/router.ts";
import type { Logger } from "../util/environment.ts";
import { nextTurn } from "../util/next-turn.ts";
import { VERSION } from "../util/package.ts";
import { finish, resultOf, type Steps } from "../util/steps.ts";
import { systemClock } from "../util/system-clock.ts";
import type { Clock } from "../util/timers.ts";
import { GatewayService } from "../video/gateway/service.ts";
import { PeerMonitor } from "./peer-monitor.ts";
import { Peers } from "./peers.ts";

/** The code for disks is loaded only by a daemon that has one. */
async function diskDirectoriesFor({ router }: DaemonConfig): Promise<DiskDirectories | undefined> {
  return router.caching.some(({ disk }) => disk)
    ? new (await import("../disk/directories.ts")).DiskDirectories()
    : undefined;
}

/** A Router on real sockets, with management. */
export class Daemon {
  readonly router: Router;
  readonly faces: FaceSystem;
  readonly rib: Rib;
  readonly apps: AppHost;
  private readonly gateway = new GatewayService(this);
  private readonly peers: Peers;
  private readonly about: About;
  private readonly dispatcher: Dispatcher;
  /** Reloads and the shutdown take turns. */
  private turn: Promise<unknown> = Promise.resolve();
  private closed = false;

  private constructor(
    private config: DaemonConfig,
    log: Logger,
    clock: Clock,
    public disks: DiskDirectories | undefined,
  ) {
    this.router = new Router(config.router, { clock, random: Math.random, log }, (_, path) =>
      this.disks!.deviceAt(path),
    );
    this.faces = new FaceSystem(this.router, config.faces, chooseUdpDriver(config.udpDriver), async (local) =>
      (await import("./watch/http.ts")).listenHttp(this, local),
    );
    this.rib = new Rib(this.router);
    this.apps = new AppHost(this.router, this.rib);
    this.peers = new Peers(this.faces, this.rib);
    this.about = { version: VERSION, udpDriver: this.faces.udp.driver.name, peers: new PeerMonitor(this.router.state) };
    const authority = new Authority(config.management, this.apps);
    this.router.state.announcedRoutes = new RibAnnouncements(this.router.state, this.rib, authority, this.apps);
    this.dispatcher = new Dispatcher(
      this.router,
      [
        facesModule(this.faces),
        routesModule(this.router, this.rib),
        tablesModule(this.router),
        traceModule(this.router),
        checkupModule(this.router, this.about.peers),
        statusModule(this.router, this.about),
      ],
      authority,
    );
    this.router.state.faces.watch((event, face) => {
      if (this.closed) return;
      const level = face.persistency === "on-demand" ? "debug" : "info";
      log[level]({ face: face.id, uri: face.remoteUri }, `face ${event}`);
    });
  }

  static async start(config: DaemonConfig, log: Logger, clock: Clock = systemClock): Promise<Daemon> {
    const disks = await diskDirectoriesFor(config);
    let daemon: Daemon;
    try {
      await disks?.claim(config.router.caching);
      daemon = new Daemon(config, log, clock, disks);
    } catch (error) {
      await disks?.keepOnly([]);
      throw error;
    }
    try {
      await daemon.faces.apply(config);
      finish(daemon.peers.apply(config.peers, config.routes));
      await daemon.apps.apply(config);
      await daemon.gateway.apply(config.gateway);
    } catch (error) {
      await daemon.close();
      throw error;
    }
    return daemon;
  }

  /** Keeps the cache and every face that has not changed. If it rejects, the old configuration is in force. */
  reload(config: DaemonConfig): Promise<void> {
    return this.inTurn(async () => {
      if (this.closed) throw new Error("the daemon has stopped");
      await this.faces.apply(config);
      try {
        await this.gateway.apply(config.gateway);
        this.disks ??= await diskDirectoriesFor(config);
        await this.disks?.claim(config.router.caching);
        // Starting a scheme takes milliseconds, as the above has done, and packets are waiting.
        await nextTurn();
        this.router.configure(config.router);
      } catch (error) {
        await this.disks?.keepOnly(this.config.router.caching);
        await this.gateway.apply(this.config.gateway);
        await this.faces.apply(this.config);
        throw error;
      }
      this.config = config;
      this.dispatcher.setPolicy(config.management);
      await resultOf(this.router.state, this.peers.apply(config.peers, config.routes));
      await this.disks?.keepOnly(config.router.caching);
      await this.apps.apply(config);
    });
  }

  status(): WeirStatus {
    return finish(this.statusInSteps());
  }

  statusInSteps(): Steps<WeirStatus> {
    return describeWeir(this.router, this.about);
  }

  close(): Promise<void> {
    return this.inTurn(async () => {
      this.closed = true;
      this.gateway.close();
      await this.apps.close();
      await this.disks?.flush(this.router.schemes.disks);
      this.router.close();
      await this.faces.close();
      await this.disks?.keepOnly([]);
    });
  }

  private inTurn(task: () => Promise<void>): Promise<void> {
    const result = this.turn.then(task);
    this.turn = result.catch(() => {});
    return result;
  }
}
