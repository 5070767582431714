import { setTimeout as sleep } from "node:timers/promises";
import { requireLeaf } from "../../abi/leaves.js";
import { createPlatform } from "../../api/platform.js";
import { Crew } from "../../explore/crew.js";
import { parallelScene, WHOLE_SEARCH } from "../../explore/litmus.js";
import { perform, type Scene } from "../../explore/performance.js";
import { bootHost } from "../../host/host.js";
import type { Parallel } from "../../replay/schema.js";
import { Pool } from "../../runner/pool.js";
import type { BenchCase } from "../case.js";
import { Baton, dismiss, handOver } from "../hand-over.js";
import { compareInTurn } from "../timing.js";

const SCHEDULES = 500;
const HAND_OVERS = 20;
const BATCH = 50;

/** The guest on LP 0 accepts a page while the host on LP 1 blocks it. */
function acceptAgainstBlock(): Scene {
  const host = bootHost(createPlatform());
  const lp = host.platform.lp(0);
  const td = host.buildTd(lp);
  td.mmu.map(lp, 0);
  td.vcpus[0].load(lp);
  lp.must("TDH.VP.ENTER", { tdvpr: td.vcpus[0].tdvpr });
  const threads: Parallel["threads"] = [
    [{ op: "tdcall", lp: 0, leaf: requireLeaf("TDG.MEM.PAGE.ACCEPT") }],
    [{ op: "seamcall", lp: 1, leaf: requireLeaf("TDH.MEM.RANGE.BLOCK"), in: { rdx: BigInt(td.tdr) } }],
  ];
  return parallelScene({ platform: host.platform, saved: new Map() }, { threads });
}

export default {
  async measure(seconds) {
    const scene = acceptAgainstBlock();
    const [crew, partner] = [new Crew(), new Pool(1)];
    const baton = new Int32Array(new SharedArrayBuffer(4));
    const search = async (): Promise<number> => {
      const { report } = await perform(crew, scene, { ...WHOLE_SEARCH, strategy: "random", schedules: SCHEDULES });
      return (1000 * report.seconds * SCHEDULES) / report.schedules;
    };
    try {
      baton[0] = Baton.SECOND;
      const handingBack = partner.run(new URL("../hand-over.js", import.meta.url), baton);
      while (Atomics.load(baton, 0) === Baton.SECOND) await Promise.race([handingBack, sleep(5)]);
      const comparison = await compareInTurn(
        { name: "schedule", ops: SCHEDULES, run: search, isAsync: true },
        {
          name: `${HAND_OVERS} hand-overs by Atomics.wait`,
          ops: BATCH,
          run: () => handOver(baton, HAND_OVERS * BATCH),
        },
        seconds,
      );
      dismiss(baton);
      await handingBack;
      return comparison;
    } finally {
      await Promise.all([crew.close(), partner.close()]);
    }
  },
} satisfies BenchCase;
