// One of several threads that fight over a lock. A witness, kept with the real Atomics, sees who is inside together.
import { LockKind, Mode } from "../../dist/abi/locks.js";
import { Platform } from "../../dist/api/platform.js";
import { leafNamed } from "../../dist/module/leaf-table.js";
import { walkPamt } from "../../dist/module/page-operands.js";

const BREACHES = 0;
const WINS = 1;
const LOSSES = 2;
const INSIDE = 3;
const STARVED = 4;
const WRITER = 1 << 16;
/** Wins and losses after which a fight ends. A broken lock shows within the first few hundred. */
const ENOUGH = { sound: 3000, broken: 20_000 };

/** A lost update can also leave the word locked for ever. Every thread then loses this often in a row. */
const STARVING = 1000;

const real = Object.fromEntries(Object.getOwnPropertyNames(Atomics).map((name) => [name, Atomics[name]]));
const nap = new Int32Array(new SharedArrayBuffer(4));

/** Now and then lets another thread run, so that races do not depend on a free core. */
function sometimesYield() {
  if (Math.random() < 0.02) real.wait(nap, 0, 0, 0.01);
}

/** Each read-modify-write becomes a read and then a write. */
function replaceAtomics() {
  const plain = (change) => (words, at, a, b) => {
    const old = words[at];
    sometimesYield();
    words[at] = change(old, a, b);
    return old;
  };
  Atomics.add = plain((old, a) => old + a);
  Atomics.sub = plain((old, a) => old - a);
  Atomics.and = plain((old, a) => old & a);
  Atomics.or = plain((old, a) => old | a);
  Atomics.compareExchange = (words, at, expected, value) => {
    const old = words[at];
    sometimesYield();
    if (old === expected) words[at] = value;
    return old;
  };
}

function tryLock(call, { kind, frame, modes }) {
  const mode = Mode[modes[Math.floor(Math.random() * modes.length)]];
  if (kind !== "PAMT_WALK") return call.lockWord(LockKind[kind], mode, frame, 0, frame, 0) ? mode : null;
  // A 2 MiB page, taken exclusively, must keep out whoever walks to a 4 KiB page inside it.
  return walkPamt(call, frame, mode === Mode.EXCLUSIVE ? 1 : 0, mode, 0) ? mode : null;
}

export default function contend({ shared, id, threads, lock, guest, broken, witness }) {
  const { call } = new Platform(shared).processors.get(id);
  call.leaf = leafNamed(guest ? "TDG.MEM.PAGE.ACCEPT" : "TDH.MEM.PAGE.AUG");
  const enough = broken ? ENOUGH.broken : ENOUGH.sound;
  const isDone = () =>
    real.load(witness, BREACHES) > 0 ||
    (broken && real.load(witness, STARVED) === threads) ||
    (real.load(witness, WINS) > enough && real.load(witness, LOSSES) > enough);
  if (broken) replaceAtomics();
  try {
    for (let losses = 0; !isDone(); ) {
      call.locks.begin(call.leaf.index, guest, false);
      const mode = tryLock(call, lock);
      if (mode === null) {
        real.add(witness, LOSSES, 1);
        if (++losses === STARVING) real.add(witness, STARVED, 1);
      } else {
        const share = mode === Mode.EXCLUSIVE ? WRITER : 1;
        const others = real.add(witness, INSIDE, share);
        if (mode === Mode.EXCLUSIVE ? others !== 0 : others >= WRITER) real.add(witness, BREACHES, 1);
        sometimesYield();
        real.sub(witness, INSIDE, share);
        real.add(witness, WINS, 1);
        if (losses >= STARVING) real.sub(witness, STARVED, 1);
        losses = 0;
      }
      call.locks.releaseAll();
      sometimesYield();
    }
  } finally {
    for (const name of ["add", "sub", "and", "or", "compareExchange"]) Atomics[name] = real[name];
  }
}
