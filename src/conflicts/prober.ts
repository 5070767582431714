import { type Frame, Page } from "../abi/addresses.js";
import type { LeafName } from "../abi/leaves.js";
import type { LockKind, Mode } from "../abi/locks.js";
import { RUNNING_VCPU } from "../analysis/timeline.js";
import type { Operands } from "../api/leaves.js";
import type { Lp } from "../api/lp.js";
import type { Platform } from "../api/platform.js";
import type { Result } from "../api/result.js";
import type { Checkpoint } from "../checkpoint/checkpoint.js";
import { allocateSnapshot, Snapshot } from "../explore/snapshot.js";
import type { Observer } from "../module/observer.js";
import type { Attempt } from "./attempt.js";

/** A lock that a call took. */
export interface Hold {
  readonly kind: LockKind;
  readonly mode: Mode;
  /** Tells one lock from all others. */
  readonly word: number;
  readonly subject: Frame;
  /** The place in the footprint of the first lock that was taken after this one's release. */
  until: number;
}

/** What a call does when it is alone. */
export interface Footprint {
  readonly attempt: Attempt;
  /** Null for a running VCPU, which makes no call. */
  readonly result: Result | null;
  readonly holds: readonly Hold[];
  /** The place of the call's first lock. Those before it are TDH.VP.ENTER's. */
  readonly first: number;
  /** The lock that it lost to itself. */
  readonly lost: Loss | null;
}

export interface Loss {
  readonly kind: LockKind;
  readonly word: number;
}

export interface Collision {
  readonly result: Result;
  /** Null if the contender lost no lock. */
  readonly lost: Loss | null;
  /** The first entry of its GPA list, if it has one. */
  readonly entry: bigint | null;
}

/** Thrown through the parked holder, whose remaining work nobody would see. */
const ABANDON = Symbol("abandon");

const wordAt = (frame: Frame, offset: number): number => frame * Page.WORDS + offset;

/**
 * Makes calls on a platform and undoes them. A holder is parked without a thread: the contender's call is made from
 * inside the checkpoint at which the holder has taken its lock.
 */
export class Prober {
  private readonly snapshot: Snapshot;
  private readonly holder: Lp;
  private readonly contender: Lp;
  private lost: Loss | null = null;

  constructor(private readonly platform: Platform) {
    [this.holder, this.contender] = platform.lps;
    this.snapshot = new Snapshot(platform.machine, allocateSnapshot(platform.machine));
    const observer: Observer = {
      began: (): void => {},
      ended: (): void => {},
      exited: (): void => {},
      lost: (_call, { kind, frame, offset }): void => {
        this.lost ??= { kind, word: wordAt(frame, offset) };
      },
    };
    for (const lp of [this.holder, this.contender]) lp.processor.call.observer = observer;
  }

  /** Null if the attempt's LP cannot be readied. */
  alone(attempt: Attempt): Footprint | null {
    let holds: Hold[] = [];
    this.listen({
      acquired: (kind, mode, frame, offset, subject): void => {
        holds.push({ kind, mode, word: wordAt(frame, offset), subject, until: Number.POSITIVE_INFINITY });
      },
      released: (_kind, _mode, frame, offset): void => {
        const word = wordAt(frame, offset);
        const hold = holds.findLast((each) => each.word === word && each.until === Number.POSITIVE_INFINITY);
        if (hold !== undefined) hold.until = holds.length;
      },
    });
    return this.undone(() => {
      if (attempt.prepare?.(this.holder) === false) return null;
      holds = holds.filter(({ until }) => until === Number.POSITIVE_INFINITY);
      const first = holds.length;
      const result = attempt.leaf === RUNNING_VCPU ? null : this.call(this.holder, attempt);
      return { attempt, result, holds, first, lost: this.lost };
    });
  }

  /** Makes the contender's call when the holder has just taken its lock number `at`. Null if it never gets there. */
  against({ attempt: holder, first }: Footprint, at: number, contender: Attempt): Collision | null {
    return this.undone(() => {
      if (!this.prepare(holder, contender)) return null;
      if (holder.leaf === RUNNING_VCPU) return this.collide(contender);
      let collision: Collision | null = null;
      let taken = first;
      this.listen({
        acquired: (): void => {
          if (taken++ < at) return;
          this.listen(null);
          collision = this.collide(contender);
          throw ABANDON;
        },
      });
      try {
        this.call(this.holder, holder);
      } catch (thrown) {
        if (thrown !== ABANDON) throw thrown;
      }
      return collision;
    });
  }

  /** What the contender answers if the holder's VCPU has run, and so belongs to its LP, but has left the guest. */
  afterExit(holder: Attempt, contender: Attempt): Result {
    return this.undone(() => {
      this.prepare(holder, contender);
      if (this.holder.inGuest) this.holder.interrupt();
      return this.call(this.contender, contender);
    });
  }

  close(): void {
    this.platform.machine.memory.setJournal(null);
    for (const lp of [this.holder, this.contender]) lp.processor.call.observer = null;
  }

  private prepare(holder: Attempt, contender: Attempt): boolean {
    return holder.prepare?.(this.holder) !== false && contender.prepare?.(this.contender) !== false;
  }

  private collide(contender: Attempt): Collision {
    const result = this.call(this.contender, contender);
    const { gpaList } = contender.inputs;
    return { result, lost: this.lost, entry: typeof gpaList === "number" ? this.platform.read64(gpaList) : null };
  }

  private call(lp: Lp, { leaf, inputs }: Attempt): Result {
    this.lost = null;
    return lp.call(leaf as LeafName, inputs as Operands<LeafName>);
  }

  private listen(hooks: Omit<Checkpoint, "reach"> | null): void {
    this.platform.machine.seam.listener = hooks && { reach: (): void => {}, ...hooks };
  }

  private undone<T>(work: () => T): T {
    try {
      return work();
    } finally {
      this.listen(null);
      this.lost = null;
      this.snapshot.restore();
    }
  }
}
