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
import { bringUp } from "./boot/bring-up.js";
import type { ModuleInfo } from "./boot/module-info.js";
import { callForEntropy, expectSuccess, whileBusy } from "./calls.js";
import { KeyIds } from "./keys.js";
import { MirrorTables } from "./memory/mirror.js";
import type { PagePool } from "./memory/page-pool.js";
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
  /** Whether calls on different pages of one 2 MiB region can make each other busy, whoever owns the pages. */
  private readonly hasActLock: boolean;

  /** @internal */
  constructor(
    readonly platform: Platform,
    readonly retry: RetryPolicy,
  ) {
    ({ info: this.info, pages: this.pages } = bringUp(platform));
    this.keyIds = new KeyIds(platform, this.has("SKIP_PHYMEM_CACHE_WB") ? [] : platform.packageLeaders);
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

  /**
   * A call that gives the module a page or takes one back, and that the host's locks keep from being busy. No lock of
   * the host covers ACT's, so with that feature it is retried.
   * @internal
   */
  transfer<Name extends LeafName>(lp: Lp, leaf: Name, operands: Operands<Name>): Result {
    return expectSuccess(
      lp,
      leaf,
      this.outlastActLock(lp, () => callForEntropy(lp, leaf, operands)),
    );
  }

  /** @internal */
  outlastActLock(lp: Lp, attempt: () => Result): Result {
    return this.hasActLock ? whileBusy(lp, attempt) : attempt();
  }
}
shareable(ReferenceHost);
