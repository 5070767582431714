import { isGuestLeaf } from "../abi/leaves.js";
import type { BusyStatistics } from "./statistics.js";
import { RUNNING_VCPU } from "./timeline.js";

export interface Advice {
  readonly why: string;
  readonly remedy: string;
}

type Conflict = Pick<BusyStatistics, "leaf" | "status" | "operand" | "lock" | "holder">;

const RETRY = "Retry; if it persists, put both calls under one host lock.";
const TREE_WRITERS = "BLOCK, UNBLOCK and SEPT.REMOVE take the TD's whole Secure EPT exclusively";

const PAGE: Advice = {
  why: "Both calls name the same page, or its TD, and at least one needs it exclusively.",
  remedy: "Keep calls that build, flush or reclaim apart from others on that TD or VCPU with a host lock.",
};

const LARGE_PAGE: Advice = {
  why: "One call needs a large page's PAMT entry exclusively, and a call on any page within it takes that entry shared.",
  remedy: "Leave a large page's range alone while it is added, split, merged or removed, or retry.",
};

const BY_LOCK: Readonly<Record<string, Advice>> = {
  pamt_4k: PAGE,
  pamt_2m: LARGE_PAGE,
  pamt_1g: LARGE_PAGE,
  sept_tree: {
    why: `${TREE_WRITERS}, so they collide with every host call that walks it, at any GPA.`,
    remedy: "Block under the MMU's write lock and fault under its read lock; batch the blocks to keep that short.",
  },
  sept_entry: {
    why: "Two host calls work on the same Secure EPT entry.",
    remedy: "Freeze the entry in the host's own page table first, so that only one LP calls the module for it.",
  },
  epoch: {
    why: "TDH.MEM.TRACK takes the TD's epoch lock exclusively, and each TD entry takes it shared for a moment.",
    remedy: "Enter again. Let one LP track at a time, and if TRACK loses, forbid entry, kick the VCPUs and retry once.",
  },
  op_state: {
    why: "A migration call that changes the TD's operation state excludes nearly every other call on that TD.",
    remedy: "Retry; to let the migration call win, pause faults and TD entries while it runs.",
  },
  kot: {
    why: "Creating a TD and freeing its key id take the one key table exclusively, and a cache write-back holds it shared.",
    remedy: "Put TDH.MNG.CREATE, VPFLUSHDONE, KEY.FREEID and TDH.PHYMEM.CACHE.WB under one host-wide mutex.",
  },
  wbt: {
    why: "A package can run only one TDH.PHYMEM.CACHE.WB at a time.",
    remedy: "Write back on one LP of each package, under a host-wide mutex.",
  },
  global: {
    why: "Bringing the module up, shutting it down and updating it take its global lock.",
    remedy: "Make those calls from one LP at a time.",
  },
  tdmr: { why: "Two LPs initialize the same TDMR.", remedy: "Give each TDMR to one LP." },
  rtmr: {
    why: "Extending an RTMR excludes every other extension and report in the TD.",
    remedy: "Put measurements and reports under one mutex in the guest, or retry.",
  },
  servtd: { why: "Binding a service TD excludes every other use of the target's bindings.", remedy: RETRY },
  act: {
    why: "Pages in the same 2 MiB share a lock in the access control table, whichever TDs they go to.",
    remedy: "Retry, or have each LP take its pages from a 2 MiB block of its own.",
  },
  s4: {
    why: "Hibernation has one state for the whole platform, which its calls take in turn.",
    remedy: "Suspend and resume one TD at a time.",
  },
  migsc: { why: "A migration stream serves one call at a time.", remedy: "Give each thread a stream of its own." },
};

/** Why a conflict happens, and what hypervisors usually do about it. */
export function adviceFor({ leaf, status, operand, lock, holder }: Conflict): Advice {
  if (status === "TDX_PREVIOUS_TLB_EPOCH_BUSY") {
    return {
      why: "A VCPU that entered before the last TDH.MEM.TRACK is still running, so the epoch cannot advance again.",
      remedy: "After each TRACK, kick the TD's VCPUs and wait for them before the next.",
    };
  }
  if (operand === "METADATA_FIELD") {
    return { why: "Two LPs wrote the same field of a TD at once, and no lock is involved.", remedy: "Write it again." };
  }
  if (status === "TDX_SYS_BUSY" && lock === null) {
    return {
      why: "The module cannot shut down while another LP is inside it or runs a guest.",
      remedy: "Forbid entry, kick every VCPU and stop all other calls first.",
    };
  }
  if (holder === "host-priority") {
    return {
      why: "A host call lost this lock earlier, which reserves it for the host until a host call takes it.",
      remedy: "Have the host repeat its call at once and never drop it; the guest can only retry.",
    };
  }
  if (holder === RUNNING_VCPU) {
    return {
      why: "A running VCPU holds its TDVPR and its TD's TDR shared until it exits, and this call needs them to itself.",
      remedy: "Retrying alone will not help: forbid entry, kick the VCPU and wait for its exit.",
    };
  }
  if (lock === "sept_entry" && (isGuestLeaf(leaf) || isGuestLeaf(holder ?? ""))) return guestEntryAdvice(leaf, holder);
  if (lock === "sept_tree" && [leaf, holder].includes("TDH.VP.ENTER")) {
    return {
      why: "After repeated faults with no progress, TDH.VP.ENTER suspects single-stepping and takes the whole Secure EPT.",
      remedy: "Resolve a fault before entering again; if a zap loses, forbid entry, kick the VCPUs and retry once.",
    };
  }
  if (lock !== null && Object.hasOwn(BY_LOCK, lock)) return BY_LOCK[lock];
  return { why: "Another LP was using the same resource.", remedy: RETRY };
}

function guestEntryAdvice(leaf: string, holder: string | null): Advice {
  if (!isGuestLeaf(leaf)) {
    return {
      why: "The guest locks a Secure EPT entry while it works on the page, and no host lock can keep it out.",
      remedy: "Retry a fault. For a zap, forbid entry, kick the VCPUs and retry once.",
    };
  }
  return isGuestLeaf(holder ?? "")
    ? { why: "Two VCPUs work on the same page.", remedy: "Keep VCPUs from accepting the same range at once, or retry." }
    : { why: "The host is changing the entry of the page that the guest works on.", remedy: "Retry in the guest." };
}
