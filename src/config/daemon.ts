import { hostname } from "node:os";
import * as z from "zod";
import type { AppsConfig } from "../app/host.ts";
import type { Source } from "../input/document.ts";
import { causeOf, quote } from "../input/errors.ts";
import * as field from "../input/fields.ts";
import { readText } from "../input/text.ts";
import type { ManagementPolicy } from "../mgmt/authority.ts";
import { Subnets } from "../net/address.ts";
import type { RouterConfig } from "../router/config.ts";
import { DEFAULT_HELLO_INTERVAL } from "../state/settings.ts";
import type { GatewayConfig } from "../video/gateway/settings.ts";
import { keyFromUri } from "../wire/uri.ts";
import { appFields, readApps } from "./apps.ts";
import { type FacesConfig, faceFields, readFaces, readManyRoutes } from "./faces.ts";
import { forwardingField } from "./forwarding.ts";
import { gatewayField, readGateway } from "./gateway.ts";
import { LOG_FORMATS, LOG_LEVELS, type LogConfig } from "./log.ts";
import { managementField, readPolicy } from "./management.ts";
import { loadModules, type Registry } from "./plugins.ts";
import { cacheField, distinct, limitsField, prefixField } from "./router.ts";
import { strategiesOf, strategyFieldFor } from "./strategies.ts";

const MIN_KEY_LENGTH = 16;
const MAX_NAME_SIZE = 1024;

/** Names or numbers. What is left out stays as the process was started. */
export interface RunAs {
  readonly user?: string | undefined;
  readonly group?: string | undefined;
}

export interface DaemonConfig extends FacesConfig, AppsConfig {
  readonly router: RouterConfig;
  readonly runAs: RunAs;
  readonly log: LogConfig;
  readonly management: ManagementPolicy;
  readonly gateway?: GatewayConfig | undefined;
  /** What the operator should know about how the file was read. */
  readonly notes?: readonly string[];
}

function configSchema(registry: Registry, source: Source) {
  return field.section({
    version: field.formatVersion(1),
    name: prefixField
      .refine((name) => name !== "" && name.length <= MAX_NAME_SIZE, `a router's name has 1 to ${MAX_NAME_SIZE} bytes`)
      .optional(),
    ...faceFields(source),
    strategies: field
      .list(field.section({ prefix: prefixField, strategy: strategyFieldFor(registry) }))
      .superRefine(distinct("prefix"))
      .default([]),
    forwarding: forwardingField,
    regions: field.list(prefixField).default([]),
    cache: cacheField(registry, (path) => source.resolvePath(path)),
    modules: z.unknown().optional(),
    domain: field.defaulted({
      trust: field.list(field.text((range) => new Subnets([range]) && range)).default([]),
      keyFile: field.text(String).optional(),
      helloInterval: field.duration({ min: 200 }).default(DEFAULT_HELLO_INTERVAL),
    }),
    management: managementField,
    ...appFields,
    gateway: gatewayField,
    limits: limitsField,
    runAs: field.defaulted({ user: field.text(String).optional(), group: field.text(String).optional() }),
    log: field.defaulted({
      level: field.oneOf(LOG_LEVELS).default("info"),
      format: field.oneOf(LOG_FORMATS).default("auto"),
    }),
  });
}

async function readDomainKey(source: Source, file: string | undefined): Promise<Buffer | undefined> {
  if (file === undefined) return undefined;
  try {
    const key = (await readText(source.resolvePath(file))).trim();
    if (key.length < MIN_KEY_LENGTH)
      throw new Error(`the key in ${quote(file)} has fewer than ${MIN_KEY_LENGTH} characters`);
    return Buffer.from(key);
  } catch (error) {
    throw source.fault(["domain", "keyFile"], causeOf(error));
  }
}

/** Checks a configuration and loads what it refers to. Throws an InputError that names each fault's place. */
export async function readConfig(source: Source, registry?: Registry): Promise<DaemonConfig> {
  const plugins = await loadModules(source, registry);
  const routes = await readManyRoutes(source);
  const rest = routes ? source.with({ ...(source.value as object), routes: [] }) : source;
  const file = { ...rest.check(configSchema(plugins, source)), ...(routes && { routes }) };
  return {
    router: {
      name: file.name ?? keyFromUri(`/weir/${encodeURIComponent(hostname()) || "router"}`),
      forwarding: file.forwarding,
      regions: file.regions,
      strategies: file.strategies.map(({ prefix, strategy }) => [prefix, strategy]),
      strategyDefinitions: strategiesOf(plugins),
      caching: file.cache,
      domainKey: await readDomainKey(source, file.domain.keyFile),
      helloInterval: file.domain.helloInterval,
      limits: file.limits,
    },
    ...(await readFaces(source, file, file.domain.trust)),
    management: await readPolicy(source, file.management),
    ...(await readApps(source, file)),
    gateway: await readGateway(source, file.gateway),
    runAs: file.runAs,
    log: file.log,
  };
}
