import fc from "fast-check";
import { expect, test } from "vitest";
import { isGuestLeaf, LEAVES } from "../../src/abi/leaves.js";
import { bootHost, createPlatform, type RegisterName } from "../../src/index.js";
import { layOutArena } from "../../src/scenarios/workloads/fuzz/arena.js";
import { Caller } from "../../src/scenarios/workloads/fuzz/caller.js";
import { buildAll, fuzzRound } from "../../src/scenarios/workloads/fuzz/fuzzer.js";
import { inGuest, leaveGuest } from "../../src/scenarios/workloads/fuzz/guest.js";

const REGISTERS: RegisterName[] = ["rax", "rcx", "rdx", "r8", "r9", "r10", "r11", "r12", "r13", "r14"];
const ALL_ONES = 2n ** 64n - 1n;

/** Unlike the workload's mutations, these can name any page, and so poison the module's own. */
const value = fc.oneof(
  fc.bigInt(0n, ALL_ONES),
  fc.bigInt(0n, 600n),
  fc.bigInt(0n, 2n ** 13n).map((frame) => (frame << 12n) + 2n ** 31n),
  fc.nat(64).map((bit) => (1n << BigInt(bit)) - 1n),
);
const change = fc.record({ register: fc.constantFrom(...REGISTERS), value, replace: fc.boolean() });
const call = fc.record({
  leaf: fc.nat().map((n) => LEAVES[n % LEAVES.length].name),
  changes: fc.array(change, { maxLength: 3 }),
});
const run = fc.record({
  seed: fc.nat(),
  rounds: fc.nat(400),
  calls: fc.array(call, { minLength: 100, maxLength: 200 }),
});

// For a longer search, set FUZZ_RUNS and FUZZ_SEED.
test.each(["tdx-1.5.06", "abi-005"])("on %s, any registers give a status or a halt, and break nothing", (profile) => {
  const statuses = new Set<string | null>();
  const property = fc.property(fc.noBias(run), ({ seed, rounds, calls }) => {
    const platform = createPlatform({ profile, seed, memoryGiB: 3, lps: 2 });
    const arena = layOutArena(bootHost(platform));
    const callers = platform.lps.map((lp) => new Caller(lp, arena));
    buildAll(callers[0]);
    for (let round = 0; round < rounds; round++) fuzzRound(callers[round % 2], 0.15);

    const [caller] = callers;
    const { lp } = caller;
    // From here on a halt is an answer like any other.
    caller.survive = (_, result) => result;
    for (const { leaf, changes } of calls) {
      const plot = caller.pickPlot();
      const attempt = () => {
        const registers = caller.draw(leaf, plot);
        for (const { register, value, replace } of changes) {
          registers[register] = replace ? value : (registers[register] ?? 0n) ^ value;
        }
        const result = lp.call(leaf, registers);
        if (result.outcome === "returned") expect(result.status).not.toBeNull();
        statuses.add(result.status);
      };
      if (isGuestLeaf(leaf)) inGuest(caller, plot, attempt);
      else attempt();
      leaveGuest(caller);
      if (lp.inGuest) break;
    }
    // One of the invariants is that every lock is free.
    expect(platform.checkInvariants()).toEqual([]);
  });
  fc.assert(property, { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 3) });
  expect(statuses.size).toBeGreaterThan(15);
});
