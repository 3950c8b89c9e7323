// The settings that say whose signatures count: trust anchors, and rules in the terms of ndn-cxx's validator.
import * as z from "zod";
import type { Path, Source } from "../input/document.ts";
import { causeOf, quote } from "../input/errors.ts";
import * as field from "../input/fields.ts";
import { ANYONE, type Trust } from "../mgmt/authority.ts";
import { type Anchors, readAnchors, refreshedAnchors } from "../mgmt/trust/anchors.ts";
import { type Certificate, certificateFromText, identityIn } from "../mgmt/trust/certificate.ts";
import { NamePattern } from "../mgmt/trust/name-pattern.ts";
import {
  type Checker,
  DIGEST_LOCATOR,
  hierarchical,
  type KeyCheck,
  RELATIONS,
  type Rule,
  relate,
  SIGNATURE_TYPES,
} from "../mgmt/trust/rules.ts";
import type { TrustModel } from "../mgmt/trust/validator.ts";
import type { NameKey } from "../wire/name.ts";
import { keyFromUri } from "../wire/uri.ts";

// Most configurations have no trust rules, so the larger schemas are made only when a value needs them.

export const HIERARCHICAL = "hierarchical";

const keysOf = <T extends object>(table: T) => Object.keys(table) as Array<keyof T & string>;
const relationField = field.oneOf(keysOf(RELATIONS));

export function readPattern(text: string): NamePattern {
  try {
    return new NamePattern(text);
  } catch (error) {
    throw new Error(`Weir cannot enforce the pattern ${quote(text)}: ${causeOf(error)}`);
  }
}

export function readInlineCertificate(text: string): Certificate {
  try {
    return certificateFromText(text);
  } catch {
    throw new Error("this is not an NDN certificate in base64");
  }
}

/** A transform whose exceptions become faults at the value's place. */
function checked<In, Out>(convert: (value: In) => Out) {
  return (value: In, context: z.RefinementCtx): Out =>
    field.delegate(
      field.parsed(() => convert(value)),
      true,
      context,
    );
}

/** Reads one fixed word, or else a mapping. */
function wordOr<const Word extends string, T>(word: Word, mapping: z.ZodType<T>) {
  return z
    .unknown()
    .transform((value, context): Word | T =>
      typeof value === "object"
        ? field.delegate(mapping, value, context)
        : field.delegate(field.oneOf([word]), value, context),
    );
}

const nameTestShape = {
  regex: field.text(readPattern).optional(),
  name: field.text(keyFromUri).optional(),
  relation: relationField.optional(),
};
type NameTest = z.output<z.ZodObject<typeof nameTestShape>>;

/** `subject` gives the name that `name` is compared with. A regex sees the whole name. */
function testOf({ regex, name, relation }: NameTest, subject: (name: NameKey) => NameKey | undefined) {
  if (regex && name === undefined && !relation) return (whole: NameKey) => regex.matches(whole);
  if (regex || name === undefined || !relation) throw new Error("give either regex, or name and relation");
  return (whole: NameKey) => subject(whole) !== undefined && RELATIONS[relation](name, subject(whole)!);
}

const expansionField = z.lazy(() =>
  field
    .section({ regex: field.text(readPattern), expand: field.text(String) })
    .transform(checked(({ regex, expand }) => regex.expansion(expand))),
);

const keyLocatorField = z.lazy(() =>
  field
    .section({
      ...nameTestShape,
      hyperRelation: field.section({ key: expansionField, relation: relationField, packet: expansionField }).optional(),
    })
    .transform(
      checked(({ hyperRelation, ...test }): KeyCheck => {
        if (!hyperRelation)
          return testOf(test, (locator) => (locator === DIGEST_LOCATOR ? locator : identityIn(locator)));
        if (Object.values(test).some((value) => value !== undefined)) throw new Error("hyperRelation stands alone");
        return relate(hyperRelation.key, hyperRelation.relation, hyperRelation.packet);
      }),
    ),
);

const checkerField = z.lazy(() =>
  field
    .section({
      signature: field.oneOf(keysOf(SIGNATURE_TYPES)).default("ecdsa-sha256"),
      keyLocator: wordOr(HIERARCHICAL, keyLocatorField).optional(),
    })
    .transform(
      checked(({ signature, keyLocator }): Checker => {
        if (!keyLocator && signature !== "sha256") throw new Error("a keyLocator is needed");
        const allows = keyLocator === HIERARCHICAL ? hierarchical() : (keyLocator ?? (() => true));
        return { signatureType: SIGNATURE_TYPES[signature], allows };
      }),
    ),
);

const ruleField = z.lazy(() =>
  field
    .section({
      id: field.text(String),
      for: field.oneOf(["interest", "data"]),
      filters: field
        .list(field.section(nameTestShape).transform(checked((test) => testOf(test, (name) => name))))
        .default([]),
      checkers: field.list(checkerField).refine(({ length }) => length > 0, "a rule needs a checker"),
    })
    .transform(({ for: kind, ...rest }): Rule => ({ kind, ...rest })),
);

const anchorField = z.lazy(() =>
  z.preprocess(
    (value) => (typeof value === "object" ? value : { path: value }),
    field
      .section({
        path: field.text(String).optional(),
        refresh: field.duration({ min: 1000 }).optional(),
        base64: field.text(readInlineCertificate).optional(),
      })
      .refine(
        ({ path, refresh, base64 }) => (base64 ? path === undefined && refresh === undefined : path !== undefined),
        "give either a path, with or without refresh, or base64",
      ),
  ),
);

export const anchorsField = field.list(anchorField);
export const rulesField = field.list(ruleField);
export const trustField = wordOr(ANYONE, field.section({ anchors: anchorsField, rules: rulesField.optional() }));

interface ModelSettings {
  readonly anchors: z.output<typeof anchorsField>;
  readonly rules?: readonly Rule[] | undefined;
}

/** Reports what `read` throws as a fault at this place. */
export function readAt<T>(source: Source, at: Path, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw source.fault(at, causeOf(error));
  }
}

/** An anchor that is refreshed may come later. Any other must be there now. */
export function readTrustModel(source: Source, anchorsAt: Path, settings: ModelSettings): TrustModel {
  const anchors = settings.anchors.map(({ path, refresh, base64 }, index): Anchors => {
    if (refresh !== undefined) return refreshedAnchors(source.resolvePath(path!), refresh);
    const fixed = base64
      ? [base64]
      : readAt(source, [...anchorsAt, index], () => readAnchors(source.resolvePath(path!)));
    return () => fixed;
  });
  return { anchors, rules: settings.rules };
}

export function readTrust(
  source: Source,
  at: Path,
  settings: z.output<typeof trustField> | undefined,
): Trust | undefined {
  return typeof settings === "object" ? readTrustModel(source, [...at, "anchors"], settings) : settings;
}
