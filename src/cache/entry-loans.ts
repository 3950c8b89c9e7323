// The store uses an evicted entry's object again, unless a scheme has seen it and so may still hold it.
import type { SchemeDefinition } from "./scheme.ts";

const borrowers = new WeakSet<object>();

/** Marks a built-in scheme that reads no entry after its `onEvict`. Its entries can be used again, and leave no garbage. */
export function onlyBorrowsEntries<Definition extends object>(definition: Definition): Definition {
  borrowers.add(definition);
  return definition;
}

export function mayKeepEntries(definition: SchemeDefinition): boolean {
  return !borrowers.has(definition);
}
