import { LockKind, Mode } from "../../src/abi/locks.js";
import { lockName } from "../../src/abi/names.js";
import { Reg } from "../../src/abi/registers.js";
import { StatusFlag } from "../../src/abi/statuses.js";
import { Access } from "../../src/checkpoint/checkpoint.js";
import { Outcome } from "../../src/module/outcome.js";

/**
 * Listens to the calls that a platform makes on this thread, and reports each successful one with its acquisitions.
 * An acquisition's `until` has every value of a footprint's `until` that its release would satisfy.
 */
export function listenToLocks(platform, report, complain) {
  let takes = null;
  let time = 0;
  let lastWork = 0;
  let lastUnlock = null;
  /** For each LP, what TDH.VP.ENTER has left held. */
  const resident = new Map();
  let lp = 0;
  const isHeld = (take) => take.releasedAt === Infinity;

  platform.machine.seam.listener = {
    reach(access, frame) {
      const unlocks = access === Access.RELEASE_SHARED || access === Access.RELEASE_EXCLUSIVE;
      lastUnlock = unlocks ? frame : null;
      if (!unlocks) lastWork = ++time;
    },
    acquired(kind, mode, frame, offset) {
      const last = takes?.at(-1);
      const upgrade = last?.frame === frame && last.offset === offset && last.mode !== mode && isHeld(last);
      takes?.push({ kind, mode, frame, offset, upgrade, takenAt: ++time, releasedAt: Infinity, byStore: false });
    },
    released(kind, mode, frame, offset) {
      // PROMOTE's 512 entries go together, and an upgrade goes with the lock that it made exclusive.
      const covers = (take) => (kind === LockKind.SEPT_ENTRY ? take.offset >= offset : take.offset === offset);
      const held = [...(resident.get(lp) ?? []), ...(takes ?? [])].filter(
        (take) => isHeld(take) && take.kind === kind && take.frame === frame && covers(take),
      );
      time++;
      for (const take of mode === Mode.SHARED ? held.slice(-1) : held) {
        Object.assign(take, { releasedAt: time, byStore: lastUnlock !== frame });
      }
    },
  };

  const observer = {
    began(call) {
      lp = call.cpu.id;
      takes = [];
      if (call.leaf.guest && !resident.get(lp)?.every(isHeld)) complain("a guest runs without TDH.VP.ENTER's locks");
    },
    lost() {},
    ended(call) {
      const entered = call.outcome === Outcome.ENTERED;
      if (entered && !call.leaf.guest) resident.set(lp, takes.filter(isHeld));
      const succeeded =
        call.outcome === Outcome.RETURNED ? isSuccess(call.regs) : entered || call.leaf.name === "TDG.VP.VMCALL";
      const side = call.leaf.guest ? "guest" : "host";
      if (succeeded)
        report(
          call.leaf.name,
          takes.map((take) => describe(take, takes, side, entered, lastWork)),
        );
      takes = null;
    },
    exited(call) {
      if (resident.get(call.cpu.id).some(isHeld)) complain("a lock of TDH.VP.ENTER has outlasted the TD exit");
      resident.delete(call.cpu.id);
    },
  };
  for (const { id } of platform.lps) platform.processors.get(id).call.observer = observer;
  /** To be told which LP takes the next step, as a guest's step that is no call is not announced. */
  return (next) => {
    lp = next;
  };
}

/** TDH.IMPORT.ABORT succeeds with the bit that says that the import is over. */
function isSuccess(regs) {
  return regs.lo(Reg.RAX) === 0 && (regs.hi(Reg.RAX) & ~StatusFlag.FATAL) === 0;
}

function describe(take, takes, side, entered, lastWork) {
  const { kind, takenAt, releasedAt } = take;
  const during = (time) => time > takenAt && time < releasedAt;
  const until = new Set();
  if (releasedAt === Infinity) until.add("exit");
  else {
    const last = releasedAt > takes.at(-1).takenAt;
    if (last && entered) until.add("guest");
    if (last && (releasedAt > lastWork || (kind === LockKind.SEPT_ENTRY && take.byStore))) until.add("end");
    if (!takes.some((other) => during(other.takenAt) || during(other.releasedAt))) until.add("early");
    if (!takes.some((other) => other.kind === LockKind.SEPT_ENTRY && during(other.takenAt))) until.add("next entry");
  }
  return {
    lock: lockName(kind),
    mode: take.mode === Mode.SHARED ? "shared" : "exclusive",
    side,
    upgrade: take.upgrade,
    until,
  };
}
