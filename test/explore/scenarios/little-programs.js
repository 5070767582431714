import { defineIpi, defineScenario } from "../../../dist/api/index.js";

let memory;
const BUMP = defineIpi("bump", (_lp, cell) => memory.add(cell, 100));

/** Runs the threads that its option spells out, and reports what each read and what memory holds in the end. */
export default defineScenario({
  name: "little-programs",
  options: { threads: "[]" },
  lps: 3,
  setup: ({ platform }) => ({
    cells: platform.array(2),
    seen: platform.array(3),
    mutex: platform.mutex(),
    flag: platform.variable(),
  }),

  body(lp, { cells, seen, mutex, flag }, { options }) {
    memory = cells;
    let reads = 0;
    for (const [op, cell] of JSON.parse(options.threads)[lp.id]) {
      if (op === "read") reads = 1000 * reads + cells.get(cell) + 1;
      if (op === "write") cells.set(cell, lp.id + 1);
      if (op === "add") cells.add(cell, 10);
      if (op === "lock") mutex.lock(lp);
      if (op === "unlock") mutex.unlock(lp);
      if (op === "raise") flag.set(1);
      if (op === "await") flag.waitUntil(lp, (value) => value === 1);
      if (op === "spin") while (flag.get() === 0) lp.relax();
      if (op === "ipi") lp.ipi([2], BUMP, cell);
    }
    if (reads !== 0) seen.set(lp.id, reads);
  },

  check({ cells, seen }, { report }) {
    report(
      [0, 1, 2]
        .map((id) => seen.get(id))
        .concat(cells.get(0), cells.get(1))
        .join(),
      1,
    );
  },
});
