import { createPublicKey, type KeyObject } from "node:crypto";
import * as z from "zod";
import type { Path, Source } from "../input/document.ts";
import { causeOf } from "../input/errors.ts";
import * as field from "../input/fields.ts";
import { readText } from "../input/text.ts";
import { ANYONE, type Grant, type ManagementPolicy, MODULES } from "../mgmt/authority.ts";
import { readCertificateFile } from "../mgmt/trust/certificate.ts";
import { anchorsField, readTrust, readTrustModel, rulesField, trustField } from "./trust.ts";

const grantField = z.lazy(() =>
  field
    .section({
      certificate: field.text(String).optional(),
      anchors: anchorsField.optional(),
      rules: rulesField.optional(),
      modules: field.list(field.oneOf(MODULES)).default([...MODULES]),
    })
    .refine(
      ({ certificate, anchors, rules }) => (certificate === undefined ? anchors !== undefined : !anchors && !rules),
      "give either a certificate, or anchors with or without rules",
    ),
);

export const managementField = field.defaulted({
  authorize: field.list(grantField).default([{ certificate: ANYONE, modules: [...MODULES] }]),
  remoteAnchors: anchorsField.default([]),
  remoteRegistration: trustField.optional(),
  announcements: trustField.optional(),
});

/** From an NDN certificate, or from PEM. */
async function readPublicKey(path: string): Promise<KeyObject> {
  try {
    return readCertificateFile(path).key;
  } catch (notCertificate) {
    return readText(path)
      .then(createPublicKey)
      .catch(() => Promise.reject(notCertificate));
  }
}

async function readGrant(source: Source, at: Path, settings: z.output<typeof grantField>): Promise<Grant> {
  const { certificate, anchors = [], rules, modules } = settings;
  if (certificate === ANYONE) return { modules, signers: ANYONE };
  if (certificate === undefined)
    return { modules, signers: readTrustModel(source, [...at, "anchors"], { anchors, rules }) };
  try {
    return { modules, signers: await readPublicKey(source.resolvePath(certificate)) };
  } catch (error) {
    throw source.fault([...at, "certificate"], causeOf(error));
  }
}

export async function readPolicy(
  source: Source,
  settings: z.output<typeof managementField>,
): Promise<ManagementPolicy> {
  const { authorize, remoteAnchors, remoteRegistration, announcements } = settings;
  const at = (...path: Path): Path => ["management", ...path];
  if (remoteAnchors.length > 0 && remoteRegistration)
    throw source.fault(at("remoteAnchors"), "give these as the anchors of remoteRegistration");
  return {
    grants: await Promise.all(authorize.map((grant, index) => readGrant(source, at("authorize", index), grant))),
    remoteRegistration:
      remoteAnchors.length > 0
        ? readTrustModel(source, at("remoteAnchors"), { anchors: remoteAnchors })
        : readTrust(source, at("remoteRegistration"), remoteRegistration),
    remoteListing: remoteRegistration !== undefined,
    announcements: readTrust(source, at("announcements"), announcements),
  };
}
