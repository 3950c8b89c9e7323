import { forEachInSteps, type Steps } from "../util/steps.ts";
import type { NameView } from "../wire/name.ts";
import { NO_BYTES } from "../wire/tlv.ts";
import { Named, NameTable } from "./name-table.ts";
import { MAX_PREFIX_DEPTH } from "./prefix-table.ts";

/** A MustBeFresh look-up gives up after setting aside this many stale nodes; the next one goes on. */
const STALE_BUDGET = 256;
const MAX_SPARE_BRANCHES = 256;
const RECHARGED_PER_STEP = 2048;

/** A place in the tree. Siblings form a ring. */
export class IndexNode extends Named {
  parent: Branch | undefined = undefined;
  previous: IndexNode = this;
  next: IndexNode = this;
  /** The time until which this, or for a branch anything under it, may be fresh. */
  freshUntil = 0;
}

/** Adds up the memory, in bytes, of the branches that are charged to it. */
export interface IndexAccount {
  bytes: number;
}

/** A prefix that some cached names share. It reads its name from the same bytes as one of its children, and so of a leaf. */
class Branch extends IndexNode {
  /** The child most recently added to. Those found stale have gone to the far end of the ring. */
  first: IndexNode | undefined = undefined;
  /** The child most recently added to, stale or not. Undefined once that has been removed. */
  latest: IndexNode | undefined = undefined;

  constructor(public account: IndexAccount) {
    super();
  }
}

const FOUND_STALE = -1;
/** What a branch is charged, with its name: about twice what it takes. */
const BRANCH_BYTES = 280;

function borrowName(branch: Branch, from: Named): void {
  branch.bytes = from.bytes;
  branch.nameStart = from.nameStart;
}

function unlink(node: IndexNode): void {
  const parent = node.parent!;
  if (parent.first === node) parent.first = node.next === node ? undefined : node.next;
  if (parent.latest === node) parent.latest = undefined;
  node.previous.next = node.next;
  node.next.previous = node.previous;
  node.previous = node.next = node;
}

function linkFirst(node: IndexNode, parent: Branch): void {
  const { first } = parent;
  node.parent = parent;
  if (first) {
    node.next = first;
    node.previous = first.previous;
    first.previous.next = node;
    first.previous = node;
  }
  parent.first = parent.latest = node;
}

/**
 * The tree of cached names, for CanBePrefix. Adding, removing and finding cost the depth of the name,
 * whatever the size of the cache. Of several matches it gives the one cached last.
 */
export class PrefixIndex<Leaf extends IndexNode> {
  private readonly root = new Branch({ bytes: 0 });
  private readonly branches = new NameTable<Branch>();
  /** Branches that have lost their last child, to be used again. */
  private readonly spare: Branch[] = [];

  get size(): number {
    return this.branches.size;
  }

  /**
   * The branches that the name needs, and that no other name has made yet, are charged to the account.
   * The leaf's name must stay where it is until the leaf is deleted.
   */
  add(leaf: Leaf, name: NameView, account: IndexAccount): void {
    linkFirst(leaf, this.branchAt(leaf, name, Math.min(name.depth - 1, MAX_PREFIX_DEPTH), account));
    for (let branch = leaf.parent!; branch.parent; branch = branch.parent) {
      branch.freshUntil = 0;
      branch.parent.latest = branch;
      if (branch.parent.first === branch) continue;
      unlink(branch);
      linkFirst(branch, branch.parent);
    }
  }

  delete(leaf: Leaf): void {
    unlink(leaf);
    let branch = leaf.parent!;
    for (; branch.parent && !branch.first; branch = branch.parent) {
      unlink(branch);
      branch.bytes = NO_BYTES;
      this.branches.delete(branch);
      branch.account.bytes -= BRANCH_BYTES + branch.nameLength;
      if (this.spare.length < MAX_SPARE_BRANCHES) this.spare.push(branch);
    }
    for (; branch.nameStart === leaf.nameStart && branch.bytes === leaf.bytes; branch = branch.parent!)
      borrowName(branch, branch.first!);
    leaf.parent = undefined;
  }

  /** Puts a leaf with the same bytes in the exact place of another. */
  replace(old: Leaf, leaf: Leaf): void {
    const parent = old.parent!;
    const first = parent.first === old ? leaf : parent.first;
    const latest = parent.latest === old ? leaf : parent.latest;
    parent.first = old;
    linkFirst(leaf, parent);
    unlink(old);
    parent.first = first;
    parent.latest = latest;
    old.parent = undefined;
  }

  /** Charges each branch anew, to the account of one of the leaves under it. */
  recharge(accountOf: (leaf: Leaf) => IndexAccount): Steps {
    return forEachInSteps(this.branches.scan(), RECHARGED_PER_STEP, (branch) => {
      let node: IndexNode = branch;
      while (node instanceof Branch) node = node.first!;
      branch.account.bytes -= BRANCH_BYTES + branch.nameLength;
      branch.account = accountOf(node as Leaf);
      branch.account.bytes += BRANCH_BYTES + branch.nameLength;
    });
  }

  /** A leaf whose name is longer than this one and starts with it. */
  findUnder(name: NameView): Leaf | undefined {
    let node: IndexNode | undefined = name.depth === 0 ? this.root : this.branches.find(name, name.depth);
    while (node instanceof Branch) node = node.latest ?? node.first;
    return node as Leaf | undefined;
  }

  /** Each stale node is passed over once, and then stays behind all that may still be fresh. */
  findFreshUnder(name: NameView, now: number): Leaf | undefined {
    const top = this.branches.find(name, name.depth);
    if (!top) return undefined;
    let node = top.first!;
    for (let budget = STALE_BUDGET; budget > 0; ) {
      if (node.freshUntil === FOUND_STALE) {
        if (node.parent === top) return undefined;
        node = node.parent!;
      } else if (node instanceof Branch) {
        node = node.first!;
        continue;
      } else if (node.freshUntil > now) {
        return node as Leaf;
      }
      node.freshUntil = FOUND_STALE;
      node = node.parent!.first = node.next;
      budget--;
    }
    return undefined;
  }

  private branchAt(leaf: Leaf, name: NameView, depth: number, account: IndexAccount): Branch {
    if (depth <= 0) return this.root;
    let branch = this.branches.find(name, depth);
    if (!branch) {
      branch = this.spare.pop() ?? new Branch(account);
      branch.hash = name.hashes[depth]!;
      branch.nameLength = name.lengths[depth]!;
      borrowName(branch, leaf);
      branch.account = account;
      branch.freshUntil = 0;
      this.branches.add(branch);
      account.bytes += BRANCH_BYTES + branch.nameLength;
      linkFirst(branch, this.branchAt(leaf, name, depth - 1, account));
    }
    return branch;
  }
}
