// How cost grows with size, and what the hot paths allocate.
//   node bench/scale.js
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { getHeapStatistics } from "node:v8";
import { roundTrips } from "../dist/bench/cases/enter-exit.js";
import { pageCycles } from "../dist/bench/cases/page-cycle.js";
import { bootHost, createPlatform, GUEST_RAM, KIB_4 } from "../dist/index.js";
import { inChild } from "./child.js";

const show = (what, figure) => console.log(`${what.padEnd(52)} ${figure}`);
const secondsOf = (seconds) => `${seconds.toFixed(2)} s`;

function timed(work) {
  const start = performance.now();
  work();
  return (performance.now() - start) / 1000;
}

/** The median, because a collection in between makes the heap shrink. */
function bytesPerOperation(work) {
  const runs = 200;
  const samples = Array.from({ length: 15 }, () => {
    const before = getHeapStatistics().used_heap_size;
    for (let i = 0; i < runs; i++) work.run();
    return (getHeapStatistics().used_heap_size - before) / runs / work.ops;
  });
  return samples.sort((a, b) => a - b)[samples.length >> 1];
}

async function showStress(what, request) {
  const run = await inChild(new URL("stress-child.js", import.meta.url), request);
  if (run.violations.length > 0) throw new Error(`${what}: ${run.violations[0].message}`);
  const start = run.startSeconds === null ? "" : `, started after ${secondsOf(run.startSeconds)}`;
  show(what, `${run.peakMib} MiB, ${secondsOf(run.totalSeconds)} in all${start}`);
}

function lifeOfPages(pages) {
  const host = bootHost(createPlatform({ memoryGiB: 8 }));
  const lp = host.platform.lp(0);
  const td = host.buildTd(lp);
  return timed(() => {
    for (let i = 0; i < pages; i++) td.mmu.map(lp, GUEST_RAM + i * KIB_4);
    td.destroy(lp);
  });
}

function replayOfLines(lines) {
  const step = '{"op":"seamcall","lp":0,"leaf":"TDH.MEM.TRACK","in":{"rcx":"0x1000"}}\n';
  const cli = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
  return timed(() => {
    const options = { input: step.repeat(lines), stdio: ["pipe", "ignore", "inherit"] };
    if (spawnSync(process.execPath, [cli, "replay", "-"], options).status !== 0) throw new Error("the replay failed");
  });
}

for (const work of [pageCycles("page cycle", false), roundTrips()]) {
  show(`allocated by one ${work.name}`, `${bytesPerOperation(work).toFixed(2)} bytes`);
}
await showStress("kvm, 64 LPs, 1 TiB, 5 s", { scenario: "kvm", lps: 64, memoryGiB: 1024, seconds: 5 });
await showStress("kvm, 576 VCPUs, 3 s", { scenario: "kvm", set: { vcpus: 576 } });
for (const memoryGiB of [4, 1024]) await showStress(`build, ${memoryGiB} GiB`, { scenario: "build", memoryGiB });
for (const calls of [5e6, 5e7])
  await showStress(`page-cycle, ${calls} calls`, { scenario: "page-cycle", lps: 2, calls });
lifeOfPages(50_000);
for (const pages of [50_000, 500_000]) show(`${pages} pages mapped and reclaimed`, secondsOf(lifeOfPages(pages)));
for (const lines of [30_000, 300_000]) show(`${lines} trace lines`, secondsOf(replayOfLines(lines)));
