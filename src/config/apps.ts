// The settings of what runs inside the daemon as an NDN application: `routing` and `applications`.
import { createPrivateKey, type KeyObject } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import * as z from "zod";
import type { Application, ApplicationConfig } from "../app/application.ts";
import type { AppsConfig, RoutingConfig } from "../app/host.ts";
import {
  checkKeyPair,
  DATABASE_FILE,
  defaultKeychainDirectory,
  type Keychain,
  readKeychain,
} from "../app/keychain/ndn-cxx.ts";
import { DEFAULT_TIMING, type Propagation } from "../app/policies.ts";
import type { Path, Source } from "../input/document.ts";
import { causeOf, printable, quote } from "../input/errors.ts";
import * as field from "../input/fields.ts";
import { decodeText } from "../input/text.ts";
import { LOCALHOST } from "../mgmt/module.ts";
import { type Certificate, type Identity, issuersOf, readCertificateFile } from "../mgmt/trust/certificate.ts";
import { prefixField } from "./router.ts";
import { readAt } from "./trust.ts";

/** As a keychain: the one that ndn-cxx programs of this user would open. */
export const DEFAULT_KEYCHAIN = "default";
export const MAX_TIMEOUT_MS = 3_600_000;
const DEFAULT_COST = 15;
const NO_KEYCHAIN: Keychain = { identities: [], faults: [] };

const interval = (fallback: number) => field.duration({ min: 100 }).default(fallback);

const propagationField = z.lazy(() =>
  field
    .section({
      prefixes: field
        .list(
          prefixField.refine(
            (prefix) => !prefix.startsWith(LOCALHOST),
            "a name under /localhost cannot leave this host",
          ),
        )
        .default([]),
      cost: field.integer().default(DEFAULT_COST),
      timeout: field.duration({ min: 1, max: MAX_TIMEOUT_MS }).default(DEFAULT_TIMING.timeoutMs),
      refresh: interval(DEFAULT_TIMING.refreshMs),
      retry: interval(DEFAULT_TIMING.retryMs),
      maxRetry: interval(DEFAULT_TIMING.maxRetryMs),
    })
    .transform(
      ({ prefixes, cost, timeout, refresh, retry, maxRetry }): Propagation => ({
        prefixes,
        cost,
        timeoutMs: timeout,
        refreshMs: refresh,
        retryMs: retry,
        maxRetryMs: Math.max(retry, maxRetry),
      }),
    ),
);

const identityField = z.lazy(() =>
  field.section({
    key: field.text(String),
    certificate: field.text(String),
    issuers: field.list(field.text(String)).default([]),
  }),
);

const applicationField = z.lazy(() =>
  z.preprocess(
    (value) => (typeof value === "object" ? value : { module: value }),
    field.section({
      module: field.parsed((value) => {
        if (typeof value !== "string" && typeof value !== "function")
          throw new Error(`expected a path, not ${quote(value)}`);
        return value as string | Application;
      }),
      options: z.preprocess((value) => value ?? {}, z.record(z.string(), z.unknown())),
    }),
  ),
);

export const appFields = {
  routing: field.defaulted({
    keychain: field.text(String).optional(),
    identities: field.list(identityField).default([]),
    propagate: z
      .unknown()
      .transform((value, context) => {
        if (typeof value === "object") return field.delegate(propagationField, value, context);
        return field.delegate(field.flag, value, context) === true ? propagationField.parse({}) : undefined;
      })
      .optional(),
    readvertiseToNlsr: field.flag.default(false),
  }),
  applications: field.list(applicationField).default([]),
};

type Settings = z.output<z.ZodObject<typeof appFields>>;

function readPrivateKey(path: string, certificate: Certificate): KeyObject {
  let key: KeyObject;
  try {
    key = createPrivateKey(decodeText(readFileSync(path), path));
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).syscall
      ? causeOf(error)
      : "it is not a private key in PEM, without a password";
    throw new Error(`cannot read ${path}: ${cause}`);
  }
  checkKeyPair(key, certificate);
  return key;
}

function readIdentity(source: Source, at: Path, files: z.output<typeof identityField>): Identity {
  const certificateAt = (file: string, ...where: Path): Certificate =>
    readAt(source, [...at, ...where], () => readCertificateFile(source.resolvePath(file)));
  const certificate = certificateAt(files.certificate, "certificate");
  const others = files.issuers.map((file, index) => certificateAt(file, "issuers", index));
  const issuers = issuersOf(certificate, others);
  const stray = others.findIndex((other) => !issuers.includes(other));
  if (stray >= 0) throw source.fault([...at, "issuers", stray], "this is not in the certificate's chain of issuers");
  const privateKey = readAt(source, [...at, "key"], () => readPrivateKey(source.resolvePath(files.key), certificate));
  return { privateKey, certificate, issuers };
}

/** The default keychain need not exist, as for NFD. One that is named must. */
async function openKeychain(source: Source, keychain: string | undefined): Promise<Keychain> {
  if (keychain === undefined) return NO_KEYCHAIN;
  const directory = keychain === DEFAULT_KEYCHAIN ? await defaultKeychainDirectory() : source.resolvePath(keychain);
  if (directory === undefined) return NO_KEYCHAIN;
  try {
    return await readKeychain(directory);
  } catch (error) {
    const fault = `cannot read ${join(directory, DATABASE_FILE)}: ${causeOf(error)}`;
    if (keychain !== DEFAULT_KEYCHAIN) throw source.fault(["routing", "keychain"], fault);
    return (error as NodeJS.ErrnoException).code === "ENOENT" ? NO_KEYCHAIN : { identities: [], faults: [fault] };
  }
}

async function readRouting(source: Source, settings: Settings["routing"]): Promise<RoutingConfig> {
  const { keychain, identities, propagate, readvertiseToNlsr } = settings;
  if (propagate?.prefixes.length === 0 && identities.length === 0 && keychain === undefined)
    throw source.fault(
      ["routing", "propagate"],
      "there is nothing to propagate: give prefixes here, or routing.identities or routing.keychain",
    );
  const listed = identities.map((files, index) => readIdentity(source, ["routing", "identities", index], files));
  const stored = await openKeychain(source, keychain);
  return { identities: [...listed, ...stored.identities], keychainFaults: stored.faults, propagate, readvertiseToNlsr };
}

async function readApplication(
  source: Source,
  index: number,
  { module, options }: Settings["applications"][number],
): Promise<ApplicationConfig> {
  if (typeof module === "function") return { label: module.name || "application", start: module, options };
  try {
    const { loadApplication } = await import("../app/load-application.ts");
    return { label: basename(module), start: await loadApplication(source.resolvePath(module)), options };
  } catch (error) {
    throw source.fault(["applications", index], `cannot load ${quote(module)}: ${printable(causeOf(error))}`);
  }
}

export async function readApps(source: Source, { routing, applications }: Settings): Promise<AppsConfig> {
  return {
    routing: await readRouting(source, routing),
    applications: await Promise.all(applications.map((settings, index) => readApplication(source, index, settings))),
  };
}
