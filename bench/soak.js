// Runs every workload under every profile with chaos, and shows whether memory stays flat.
//   node bench/soak.js [MINUTES]
import { WORKLOADS } from "../dist/scenarios/workloads/names.js";
import { inChild } from "./child.js";

const PROFILES = ["tdx-1.5.06", "abi-005"];
const minutes = Number(process.argv[2] ?? 20);
// `build` ends as soon as its TD is built.
const seconds = (60 * minutes) / (PROFILES.length * (WORKLOADS.length - 1));

for (const profile of PROFILES) {
  for (const scenario of WORKLOADS) {
    const seed = Math.floor(Math.random() * 2 ** 31);
    const run = await inChild(new URL("stress-child.js", import.meta.url), {
      scenario,
      profile,
      seconds,
      seed,
      chaos: true,
    });
    const verdict = run.violations.map(({ message }) => message).join("; ") || "no violation";
    const memory = `at most ${run.mibByThird.join(", ")} MiB in each third`;
    console.log(`${scenario}, ${profile}, seed ${seed}: ${run.calls} calls, ${memory}, ${verdict}`);
    if (run.violations.length > 0) process.exitCode = 1;
  }
}
