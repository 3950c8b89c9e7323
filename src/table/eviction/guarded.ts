import { type Choice, choose } from "../../util/options.ts";
import { CsEntry } from "../cs-entry.ts";
import { lru } from "./lru.ts";
import { type EvictionContext, type EvictionDefinition, type EvictionPolicy, isBuiltIn } from "./policy.ts";

let lastRank = 0;

function instantiate({ definition, options }: Choice<EvictionDefinition>, context: EvictionContext) {
  return definition.create(context, options as never) as EvictionPolicy<CsEntry>;
}

/**
 * Creates a policy. One from a user's module has LRU running beside it, which takes over for good
 * if it throws or names an entry that it does not hold.
 */
export function createPolicy(
  choice: Choice<EvictionDefinition>,
  context: EvictionContext,
  onFailure: (error: unknown) => void,
): EvictionPolicy<CsEntry> {
  if (isBuiltIn(choice.definition)) return instantiate(choice, context);
  const fallback = instantiate(choose(lru), context);
  // The rank of the entries that it holds, which no other policy gives. A Set of them would stop forwarding as it grew.
  const held = --lastRank;
  let policy: EvictionPolicy<CsEntry> | undefined = instantiate(choice, context);

  function attempt<T>(action: (policy: EvictionPolicy<CsEntry>) => T): T | undefined {
    try {
      return policy && action(policy);
    } catch (error) {
      policy = undefined;
      onFailure(error);
      return undefined;
    }
  }

  return {
    beforeInsert: (...incoming) => attempt((own) => own.beforeInsert?.(...incoming)),
    insert(entry) {
      entry.rank = held;
      fallback.insert(entry);
      attempt((own) => own.insert(entry));
    },
    touch(entry) {
      fallback.touch(entry);
      attempt((own) => own.touch(entry));
    },
    remove(entry) {
      entry.rank = 0;
      fallback.remove(entry);
      attempt((own) => own.remove(entry));
    },
    victim: () =>
      attempt((own) => {
        const victim = own.victim();
        if (!(victim instanceof CsEntry && victim.rank === held))
          throw new Error("victim() returned something that the policy does not hold");
        return victim;
      }) ?? fallback.victim(),
  };
}
