import { defineIpi, type Lp, type Mutex, type Platform, shareable } from "../api/index.js";
import { callForEntropy, expectSuccess } from "./calls.js";
import { IdPool } from "./memory/id-pool.js";

const WRITE_BACK_RESUMPTIONS = 10_000;

const CONFIGURE_KEY = defineIpi("tdxsim: configure a TD's key", (lp, tdr) => {
  expectSuccess(lp, "TDH.MNG.KEY.CONFIG", callForEntropy(lp, "TDH.MNG.KEY.CONFIG", { tdr }));
});

const WRITE_BACK_CACHES = defineIpi("tdxsim: write caches back", (lp) => {
  let result = lp.call("TDH.PHYMEM.CACHE.WB");
  for (let i = 0; result.interrupted && i < WRITE_BACK_RESUMPTIONS; i++) {
    result = lp.call("TDH.PHYMEM.CACHE.WB", { resume: true });
  }
  if (result.status !== "TDX_NO_HKID_READY_TO_WBCACHE") expectSuccess(lp, "TDH.PHYMEM.CACHE.WB", result);
});

/** The private key ids that TDs can have: all but the first, which is the module's. */
export class KeyIds {
  /** Held around every call that takes the module's key ownership table. */
  readonly lock: Mutex;
  private readonly ids: IdPool;

  /** @internal */
  constructor(
    private readonly platform: Platform,
    private readonly cacheLeaders: readonly number[],
  ) {
    this.lock = platform.mutex("key table");
    this.ids = new IdPool(platform, platform.keyIds - 1);
  }

  /** Null if all are in use. */
  take(): number | null {
    const id = this.ids.take();
    return id === null ? null : this.platform.firstKeyId + 1 + id;
  }

  release(hkid: number): void {
    this.ids.release(hkid - this.platform.firstKeyId - 1);
  }

  /** TDH.MNG.KEY.CONFIG, always on the first LP of each package, so that two never meet on one key table. */
  configure(lp: Lp, tdr: number): void {
    // One package at a time, as each call takes the TDR exclusively.
    for (const leader of this.platform.packageLeaders) lp.ipi([leader], CONFIGURE_KEY, tdr);
  }

  /** TDH.PHYMEM.CACHE.WB, on all packages or domains at once, unless the module does without. */
  writeBackCaches(lp: Lp): void {
    lp.ipi(this.cacheLeaders, WRITE_BACK_CACHES);
  }
}
shareable(KeyIds);
