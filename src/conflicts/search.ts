import { addressOf } from "../abi/addresses.js";
import { type LockKind, Mode } from "../abi/locks.js";
import * as migration from "../abi/migration.js";
import { EnumNames, type LockName, lockName, type OperandName, type StatusName } from "../abi/names.js";
import { RUNNING_VCPU } from "../analysis/timeline.js";
import type { Result } from "../api/result.js";
import type { Attempt, HolderName } from "./attempt.js";
import type { Collision, Footprint, Hold, Prober } from "./prober.js";
import { lockedPageRole, type Relation, relationOf, type Side } from "./relation.js";

/** One way in which a call can be made busy. */
export interface Conflict {
  readonly holder: HolderName;
  readonly holderVariant: string | null;
  readonly contender: HolderName;
  readonly contenderVariant: string | null;
  readonly relation: Relation;
  /** The contender's status. A leaf with a GPA list may succeed, and tell of the conflict in `entry`. */
  readonly outcome: StatusName;
  readonly operand: OperandName | null;
  readonly entry: string | null;
  /** Null if the contender waits for the holder to end, and not for a lock. */
  readonly lock: LockName | null;
  /** The holder is a guest's leaf, and has the lock only because its VCPU is running. */
  readonly asRunningVcpu: boolean;
  /** The contender was refused without the holder too, in every state tried. `alone` is one such answer. */
  readonly failsAnyway: boolean;
  readonly alone: string | null;
}

/** Whether conflicts between two leaves are wanted. */
export type Filter = (holder: HolderName, contender: HolderName) => boolean;

const ENTRY_STATUSES = new EnumNames(migration, "EntryStatus");
/** These refusals come before a call looks at its GPA, page or stream. */
const WRONG_STATE = /^TDX_(OP_STATE_INCORRECT|LIFECYCLE_STATE_INCORRECT|TD_KEYS_NOT_CONFIGURED|TDCS_NOT_ALLOCATED)$/;

const succeeded = (result: Result | null): boolean => result === null || result.ok || result.status === "TDX_SUCCESS";
const kindOf = ({ leaf, variant = "" }: Attempt): string => `${leaf} ${variant}`;
const clash = (a: Hold, b: Hold): boolean => a.word === b.word && (a.mode | b.mode) === Mode.EXCLUSIVE;

/**
 * Runs each attempt alone to see which locks it takes, and then each pair that wants one lock with the holder parked
 * there. The first pass only picks the pairs: what is reported is what the contender answered.
 */
export class Search {
  private readonly found = new Map<string, Conflict>();
  /** The kinds of probe that need not be made again. */
  private readonly settled = new Set<string>();

  constructor(private readonly wanted: Filter) {}

  get conflicts(): Conflict[] {
    return [...this.found.values()];
  }

  run(attempts: readonly Attempt[], prober: Prober): void {
    const plain = footprintsOf(attempts, prober);
    const holders = plain.filter(({ result, holds }) => succeeded(result) && holds.length > 0);
    const contenders = [...plain, ...this.withPagesInUse(holders, prober)];
    const wanting = new Map<number, [shared: Side[], exclusive: Side[]]>();
    for (const footprint of contenders) {
      if (footprint.lost !== null) this.recordItself(footprint, footprint.lost.kind);
      else index(wanting, footprint);
    }
    const waiters = plain.filter(({ attempt }) => attempt.waitsForOthers);
    for (const footprint of holders) {
      for (const [at, { word, mode }] of footprint.attempt.onlyForWaiters ? [] : footprint.holds.entries()) {
        const [shared, exclusive] = wanting.get(word) ?? [[], []];
        for (const contender of exclusive) this.probe({ footprint, at }, contender, prober);
        if (mode === Mode.EXCLUSIVE) for (const contender of shared) this.probe({ footprint, at }, contender, prober);
      }
      for (const waiter of waiters) this.probeWaiter(footprint, waiter, prober);
    }
  }

  /** For each leaf that takes a free page, calls that would succeed but for being given one that is in use. */
  private withPagesInUse(holders: readonly Footprint[], prober: Prober): Footprint[] {
    const offering = new Map(
      holders.filter(({ attempt }) => attempt.offer).map(({ attempt }) => [kindOf(attempt), attempt]),
    );
    return [...offering.values()].flatMap((attempt) => {
      const { offer, td, leaf } = attempt;
      const rivals = holders.filter((holder) => this.wanted(holder.attempt.leaf, leaf));
      if (offer === undefined || rivals.length === 0) return [];
      const own = td === undefined ? [] : [td.tdr, ...td.vcpus];
      const offered = new Set([
        ...own,
        ...pagesLockedBy(rivals.filter((rival) => td === undefined || rival.attempt.td !== td)),
      ]);
      offered.delete(attempt.page ?? 0);
      return [...offered].flatMap((page) => prober.alone({ ...attempt, page, inputs: offer(page) }) ?? []);
    });
  }

  private probe(holder: Side, contender: Side, prober: Prober): void {
    const [held, wants] = [holder.footprint, contender.footprint];
    if (!this.wanted(held.attempt.leaf, wants.attempt.leaf) || stopsEarlier(holder, contender)) return;
    const relation = relationOf(holder, contender);
    const { kind, word } = held.holds[holder.at];
    const asRunningVcpu = holder.at < held.first && held.attempt.leaf !== RUNNING_VCPU;
    const key = `${kindOf(held.attempt)}|${kindOf(wants.attempt)}|${kind}|${contender.at}|${relation}|${asRunningVcpu}`;
    if (this.settled.has(key) || (!succeeded(wants.result) && this.settled.has(`${key}|refused`))) return;

    const collision = prober.against(held, holder.at, wants.attempt);
    if (collision?.lost?.word !== word) return;
    const alone = held.first > 0 ? prober.afterExit(held.attempt, wants.attempt) : wants.result;
    this.settled.add(succeeded(alone) ? key : `${key}|refused`);
    this.record(held.attempt, wants.attempt, collision, alone, { relation, lock: lockName(kind), asRunningVcpu });
  }

  private probeWaiter(held: Footprint, { attempt, result }: Footprint, prober: Prober): void {
    const { td, leaf, onlyForWaiters } = held.attempt;
    const key = `${kindOf(held.attempt)}|${kindOf(attempt)}`;
    if (
      (onlyForWaiters ? attempt.td : (attempt.td ?? td)) !== td ||
      !succeeded(result) ||
      !this.wanted(leaf, attempt.leaf) ||
      this.settled.has(key)
    )
      return;
    this.settled.add(key);
    const collision = prober.against(held, held.holds.length - 1, attempt);
    if (collision === null || collision.lost !== null || !collision.result.status?.endsWith("_BUSY")) return;
    const asRunningVcpu = held.first > 0 && leaf !== RUNNING_VCPU;
    this.record(held.attempt, attempt, collision, result, {
      relation: attempt.td ? "same TD" : "any",
      lock: null,
      asRunningVcpu,
    });
  }

  private recordItself({ attempt, result, lost }: Footprint, kind: LockKind): void {
    if (result === null || !result.busy || !this.wanted(attempt.leaf, attempt.leaf)) return;
    const cause = { relation: "itself", lock: lockName(kind), asRunningVcpu: false } as const;
    this.record(attempt, attempt, { result, lost, entry: null }, result, cause);
  }

  private record(
    holder: Attempt,
    contender: Attempt,
    { result, entry }: Collision,
    alone: Result | null,
    cause: Pick<Conflict, "relation" | "lock" | "asRunningVcpu">,
  ): void {
    const { relation, lock, asRunningVcpu } = cause;
    const conflict = {
      holder: holder.leaf,
      holderVariant: holder.variant ?? null,
      contender: contender.leaf,
      contenderVariant: contender.variant ?? null,
      relation,
      outcome: result.status as StatusName,
      operand: result.operand,
      entry: entryStatusOf(entry),
      lock,
      asRunningVcpu,
    };
    const key = Object.values(conflict).join("|");
    if (this.found.get(key)?.failsAnyway === false) return;
    const failsAnyway = !succeeded(alone);
    this.found.set(key, { ...conflict, failsAnyway, alone: failsAnyway ? String(alone) : null });
  }
}

/** Once a TD's state has refused a leaf, the leaf's other operands make no difference there. */
function footprintsOf(attempts: readonly Attempt[], prober: Prober): Footprint[] {
  const refused = new Set<string>();
  return attempts.flatMap((attempt) => {
    const key = `${kindOf(attempt)}|${attempt.td?.tdr}|${attempt.inputs.tdvpr}|${attempt.page}`;
    if (refused.has(key)) return [];
    const footprint = prober.alone(attempt);
    if (footprint === null || WRONG_STATE.test(footprint.result?.status ?? "")) refused.add(key);
    return footprint ?? [];
  });
}

/** One example of each page that each kind of holder locks. */
function pagesLockedBy(holders: readonly Footprint[]): number[] {
  const examples = new Map<string, number>();
  for (const footprint of holders) {
    for (const [at, { kind, subject }] of footprint.holds.entries()) {
      const role = lockedPageRole({ footprint, at });
      const key = role && `${kindOf(footprint.attempt)}|${at}|${kind}|${role}`;
      if (key !== null && !examples.has(key)) examples.set(key, addressOf(subject));
    }
  }
  return [...examples.values()];
}

function index(wanting: Map<number, [Side[], Side[]]>, footprint: Footprint): void {
  for (let at = footprint.first; at < footprint.holds.length; at++) {
    const { word, mode } = footprint.holds[at];
    const sides = wanting.get(word) ?? [[], []];
    wanting.set(word, sides);
    sides[mode].push({ footprint, at });
  }
}

/** Whether the contender would lose one of its earlier locks to a holder that is parked here. */
function stopsEarlier(holder: Side, contender: Side): boolean {
  const held = holder.footprint.holds;
  const parkedAt = Math.max(holder.at, Math.min(holder.footprint.first, held.length - 1));
  const { holds, first } = contender.footprint;
  for (let i = first; i < contender.at; i++) {
    for (let j = 0; j <= parkedAt; j++) if (held[j].until > parkedAt && clash(held[j], holds[i])) return true;
  }
  return false;
}

function entryStatusOf(entry: bigint | null): string | null {
  const high = Number(BigInt.asIntN(32, (entry ?? 0n) >> 32n));
  const status = (high & migration.GpaEntryHigh.STATUS) >> migration.GpaEntryHigh.STATUS_SHIFT;
  return status === migration.EntryStatus.SUCCESS ? null : (ENTRY_STATUSES.nameOf(status) ?? null);
}
