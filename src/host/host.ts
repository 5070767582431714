import { type Feature, hasFeature } from "../abi/features.js";
import { FEATURES } from "../abi/names.js";
import {
  InputError,
  type LeafName,
  type Lp,
  type Operands,
  type Platform,
  type Result,
  shareable,
} from "../api/index.js";
import { configureModule, initializeModule } from "./boot/bring-up.js";
import { planMemory, type Tdmr } from "./boot/memory-plan.js";
import { type ModuleInfo, readModuleInfo } from "./boot/module-info.js";
import { callForEntropy, expectSuccess } from "./calls.js";
import { KeyIds } from "./keys.js";
import { MirrorTables } from "./memory/mirror.js";
import { PagePool } from "./memory/page-pool.js";
import { RETRIES, type RetryPolicy } from "./retry.js";
import type { TdOptions } from "./td/config.js";
import { HostTd } from "./td/td.js";

export interface HostOptions {
  /** `kick` unless given. */
  readonly retry?: RetryPolicy;
}

/** Brings the module up as Linux does. Call it in a scenario's `setup` or in a script: it drives every LP. */
export function bootHost(platform: Platform, { retry = "kick" }: HostOptions = {}): ReferenceHost {
  if (!Object.hasOwn(RETRIES, retry)) {
    throw new InputError(
      `there is no retry policy ${JSON.stringify(retry)}; there are ${Object.keys(RETRIES).join(", ")}`,
    );
  }
  return new ReferenceHost(platform, retry);
}

/** A VMM with Linux's policies. It and its TDs may be part of what `setup` returns, for any LP to use. */
export class ReferenceHost {
  readonly pages: PagePool;
  readonly keyIds: KeyIds;
  /** @internal */
  readonly info: ModuleInfo;
  /** @internal */
  readonly tables: MirrorTables;
  private readonly tdmrs: readonly Tdmr[];
  /** Whether calls on different pages of one 2 MiB region can make each other busy, whoever owns the pages. */
  private readonly hasActLock: boolean;

  /** @internal */
  constructor(
    readonly platform: Platform,
    readonly retry: RetryPolicy,
  ) {
    const lp = platform.lp(0);
    initializeModule(lp);
    this.info = readModuleInfo(lp);
    const { tdmrs, free } = planMemory(platform.memoryRanges, this.info.pamtEntryBytes);
    this.tdmrs = tdmrs;
    this.pages = new PagePool(platform, free);
    configureModule(lp, this.pages, tdmrs);
    this.keyIds = new KeyIds(platform, this.info.cacheLeaders);
    this.tables = new MirrorTables(platform);
    this.hasActLock = this.has("ACT");
  }

  /** Whether TDX_FEATURES0 has this feature. */
  has(feature: keyof typeof Feature): boolean {
    const bit = FEATURES.values.get(feature);
    if (bit === undefined) throw new InputError(`there is no feature ${JSON.stringify(feature)}`);
    return hasFeature(this.info.features, bit);
  }

  /** The host's record of a TD, which the module has not heard of yet. It can be built and destroyed again and again. */
  defineTd(options: TdOptions = {}): HostTd {
    return new HostTd(this, options);
  }

  /** A TD that is ready to run. */
  buildTd(lp: Lp, options: TdOptions = {}): HostTd {
    const td = this.defineTd(options);
    td.build(lp);
    return td;
  }

  /** Brings up a fresh module, as after a power cycle. No TD may exist, and no other LP may make calls meanwhile. */
  restart(lp: Lp): void {
    this.platform.reloadModule();
    initializeModule(lp);
    configureModule(lp, this.pages, this.tdmrs);
  }

  /**
   * A call that gives the module a page or takes one back, and that the host's locks keep from being busy. No lock of
   * the host covers ACT's, so with that feature it is retried, as it is when its overwriting of the page is interrupted.
   * @internal
   */
  transfer<Name extends LeafName>(lp: Lp, leaf: Name, operands: Operands<Name>): Result {
    for (;;) {
      const result = callForEntropy(lp, leaf, operands);
      if (!this.hasActLock || !(result.busy || result.interrupted)) return expectSuccess(lp, leaf, result);
      lp.relax();
    }
  }
}
shareable(ReferenceHost);
