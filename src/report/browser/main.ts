import { duration } from "../units.js";
import { byId } from "./dom.js";
import type { PageData } from "./page-data.js";
import { plotTails } from "./plots.js";
import { startTimeline } from "./timeline-controls.js";

const pageData: PageData = JSON.parse(byId("data").textContent ?? "");
plotTails(byId("latency"), pageData.latency, (nanoseconds) => duration(nanoseconds).replace(/\.0+ /, " "));
plotTails(byId("retries"), pageData.retries, (retries) => retries.toLocaleString("en-US"));
if (pageData.timeline !== null) startTimeline(pageData.timeline);
