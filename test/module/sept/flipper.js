// One of two threads on one Secure EPT entry: the writer keeps changing it, and the reader looks without the lock.
import { SeptState } from "../../../dist/abi/sept-states.js";
import { Machine } from "../../../dist/hw/machine.js";
import { SeptEntry } from "../../../dist/module/sept/entry.js";
import { L2Entry } from "../../../dist/module/sept/l2-entry.js";

const TABLE = 0xc0000;
/** Entries that differ in every part. */
const ENTRIES = [
  { state: SeptState.MAPPED, target: 0x5555555, permissions: 0b011 },
  { state: SeptState.BLOCKEDW, target: 0xaaaaaaa, permissions: 0b100 },
];
/** Changes that the reader must have seen. Each needs the writer to have run since its last look. */
const CHANGES = 300;
const nap = new Int32Array(new SharedArrayBuffer(4));

export default function flip({ shared, l2, writes, inTwoSteps, done }) {
  const machine = new Machine(shared);
  const entry = (l2 ? new L2Entry(machine) : new SeptEntry(machine)).bind(TABLE, 0, 0);
  // Sleeping at checkpoints lets the other thread in, even without a free core.
  machine.seam.listener = { reach: () => Math.random() < 0.01 && Atomics.wait(nap, 0, 0, 0.01) };
  if (!writes) return read(entry, l2, done);
  const store = ({ state, permissions }, { target }) =>
    l2 ? entry.store(state, target, permissions) : entry.rebuild(state, target).store();
  for (let turn = 0; Atomics.load(done, 0) === 0; turn ^= 1) {
    if (inTwoSteps) store(ENTRIES[turn], ENTRIES[turn ^ 1]);
    store(ENTRIES[turn], ENTRIES[turn]);
  }
  return 0;
}

/** Returns how many torn entries it saw. */
function read(entry, l2, done) {
  let torn = 0;
  for (let changes = 0, last = 0; changes < CHANGES; ) {
    const { target, state, permissions } = entry.bind(TABLE, 0, 0);
    if (target === 0) continue;
    const whole = ENTRIES.some(
      (each) => each.target === target && (l2 ? each.permissions === permissions : each.state === state),
    );
    if (!whole) torn++;
    if (target !== last) changes++;
    last = target;
  }
  Atomics.store(done, 0, 1);
  return torn;
}
