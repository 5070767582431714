import type { Frame } from "../../abi/addresses.js";
import { Feature, hasFeature } from "../../abi/features.js";
import { isIn } from "../../abi/states.js";
import { firstLpOf, type MachineConfig, packageOf } from "../../hw/config.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import type { Call } from "../call.js";
import { SeamPage, seamFrame } from "../state/globals.js";

const enum Word {
  LOCK = 0,
  NEXT_CHUNK = 1,
  /** A bit for each key id that was waiting when the cycle began. */
  SNAPSHOT = 32,
  COUNT = 64,
}

/** The scope of a cache write-back is a package, or with WBINVD_DOMAINS each half of one. Ids are dense from 0. */
export function domainOf(config: MachineConfig, lp: number): number {
  const pkg = packageOf(config, lp);
  if (!hasFeature(config.features, Feature.WBINVD_DOMAINS)) return pkg;
  const lpsOf = (each: number): number => firstLpOf(config, each + 1) - firstLpOf(config, each);
  let domain = lp - firstLpOf(config, pkg) >= lpsOf(pkg) / 2 ? 1 : 0;
  for (let before = 0; before < pkg; before++) domain += Math.min(2, lpsOf(before));
  return domain;
}

export function domainCount(config: MachineConfig): number {
  return domainOf(config, config.lps - 1) + 1;
}

/** A bit for each domain that must write its caches back before a flushed key id can be freed. */
export function domainsToWriteBack(call: Call): number {
  return call.has(Feature.SKIP_PHYMEM_CACHE_WB) ? 0 : (1 << domainCount(call.machine.config)) - 1;
}

/** A view of one domain's progress through a cache write-back. */
export class WriteBack {
  readonly frame: Frame = seamFrame(SeamPage.WRITE_BACK);
  /** Of its lock, in `frame`. */
  readonly offset: number;
  private readonly words: Int32Array;

  constructor(memory: Memory, domain: number) {
    this.offset = domain * Word.COUNT + Word.LOCK;
    this.words = memory.peek(this.frame).subarray(baseOf(this.frame) + domain * Word.COUNT);
  }

  /** 0 while no cycle is open. */
  get nextChunk(): number {
    return this.words[Word.NEXT_CHUNK];
  }

  set nextChunk(chunk: number) {
    this.words[Word.NEXT_CHUNK] = chunk;
  }

  setSnapshot(hkids: readonly number[]): void {
    this.words.fill(0, Word.SNAPSHOT, Word.COUNT);
    for (const hkid of hkids) this.words[Word.SNAPSHOT + (hkid >> 5)] |= 1 << (hkid & 31);
  }

  isInSnapshot(hkid: number): boolean {
    return isIn(hkid & 31, this.words[Word.SNAPSHOT + (hkid >> 5)]);
  }
}
