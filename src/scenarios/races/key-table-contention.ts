import { defineScenario } from "../../api/index.js";
import { bootHost } from "../../host/index.js";

/** All TDs share one key ownership table, so the lock of each TD is not enough. */
export default defineScenario({
  name: "key-table-contention",
  about: "one TD is created while another is torn down",
  options: { fixed: { default: false, about: "one global lock around the key steps" } },

  setup({ platform }) {
    const { pages, keyIds } = bootHost(platform);
    const tds = [1, 0].map((exists) => ({
      tdr: pages.allocate(),
      hkid: keyIds.take() as number,
      exists: platform.variable(exists, "the TD exists"),
    }));
    platform.lp(0).must("TDH.MNG.CREATE", { tdr: tds[0].tdr, hkid: tds[0].hkid });
    return { keyIds, tds };
  },

  body: [
    (lp, { keyIds, tds }, { options, more }) => {
      while (more()) {
        for (const { tdr, hkid, exists } of tds.filter((td) => td.exists.get() === 0)) {
          const create = (): unknown => lp.must("TDH.MNG.CREATE", { tdr, hkid });
          if (options.fixed) keyIds.lock.with(lp, create);
          else create();
          exists.set(1);
        }
        lp.relax();
      }
    },
    (lp, { keyIds, tds }, { more }) => {
      while (more()) {
        for (const { tdr, exists } of tds.filter((td) => td.exists.get() === 1)) {
          keyIds.lock.with(lp, () => {
            lp.must("TDH.MNG.VPFLUSHDONE", { tdr });
            keyIds.writeBackCaches(lp);
            lp.must("TDH.MNG.KEY.FREEID", { tdr });
          });
          lp.must("TDH.PHYMEM.PAGE.RECLAIM", { page: tdr });
          exists.set(0);
        }
        lp.relax();
      }
    },
  ],
});
