// Takes a page from a running TD, one call at a time, on this thread.
//   node examples/first-script.js
import { bootHost, createPlatform, GUEST_RAM } from "tdxsim";

const platform = createPlatform();
const [lp, guest] = platform.lps;
const td = bootHost(platform).buildTd(lp);
td.mmu.map(lp, GUEST_RAM);

// LP 1 enters the TD, and stays inside.
td.vcpus[0].load(guest);
guest.must("TDH.VP.ENTER", { tdvpr: td.vcpus[0].tdvpr });

const page = { tdr: td.tdr, gpa: GUEST_RAM };
lp.must("TDH.MEM.RANGE.BLOCK", page);
lp.must("TDH.MEM.TRACK", { tdr: td.tdr });
console.log(`with the VCPU inside: ${lp.call("TDH.MEM.PAGE.REMOVE", page)}`);

lp.kick([guest.id]);
console.log(`after the IPI: ${lp.call("TDH.MEM.PAGE.REMOVE", page)}`);
