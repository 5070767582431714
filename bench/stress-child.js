// One stress run, with the process's resident memory as it went.
import { stress } from "../dist/index.js";
import { mebibytes } from "./child.js";

const resident = [];
let startSeconds = null;
const result = await stress({
  ...JSON.parse(process.argv[2]),
  onProgress({ seconds }) {
    startSeconds ??= process.uptime() - seconds;
    resident.push(process.memoryUsage.rss());
  },
});

const third = Math.ceil(resident.length / 3);
const peakOf = (nth) => mebibytes(Math.max(0, ...resident.slice(nth * third, (nth + 1) * third)));
process.send({
  calls: result.bodyCalls,
  seconds: result.seconds,
  startSeconds,
  totalSeconds: process.uptime(),
  violations: result.violations,
  mibByThird: [0, 1, 2].map(peakOf),
  peakMib: mebibytes(1024 * process.resourceUsage().maxRSS),
});
