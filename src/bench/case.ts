import { observe } from "../analysis/analysis.js";
import type { Lp } from "../api/lp.js";
import { createPlatform, type PlatformOptions } from "../api/platform.js";
import { bootHost, type ReferenceHost } from "../host/host.js";
import type { Comparison, Work } from "./timing.js";

/** What each file in cases/ exports as its default. It is timed on a fresh thread, so no case warms or slows another. */
export interface BenchCase {
  /** For a case whose baseline needs to know how many atomic operations it makes. */
  counted?(): Work;
  measure(seconds: number, atomics: number): Promise<Comparison>;
}

/** An LP of a booted platform, with the counters and busy attribution that a stress run has. */
export function observedHost(options: PlatformOptions = {}, timeline = false): { host: ReferenceHost; lp: Lp } {
  const host = bootHost(createPlatform(options));
  const lp = host.platform.lp(0);
  observe(lp.processor, { timeline });
  return { host, lp };
}
