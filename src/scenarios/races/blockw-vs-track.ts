import { hex } from "../../abi/addresses.js";
import { EntryStatus } from "../../abi/migration.js";
import { type Context, defineScenario, type Lp, type Mutex, type Result } from "../../api/index.js";
import { bootHost, GUEST_RAM, type HostTd, KIB_4, Migration } from "../../host/index.js";
import { withBuffers } from "../../host/migration/buffers.js";
import { decodeEntry, listEntries } from "../../host/migration/gpa-list.js";

interface State {
  readonly td: HostTd;
  readonly blocking: Mutex;
  /** For each LP: the pages that it works on, and a page for its GPA list. */
  readonly gpas: readonly (readonly number[])[];
  readonly lists: readonly number[];
}

/**
 * TDH.EXPORT.BLOCKW reads the TLB epoch and then stores it in BW_EPOCH, of which the TD has one, with no lock. A slow
 * call can so put back an old epoch, and TDH.EXPORT.MEM then takes a page for tracked that a TLB still lets the guest
 * write.
 */
export default defineScenario({
  name: "blockw-vs-track",
  about: "two threads write-block pages around a TDH.MEM.TRACK, and a page is exported that the guest can still write",
  options: { fixed: { default: false, about: "one lock around TDH.EXPORT.BLOCKW" } },
  rounds: 2,
  needs: () => ({ features: ["TD_MIGRATION"] }),

  setup({ platform, scheduled }): State {
    const lp = platform.lp(1);
    const host = bootHost(platform);
    const config = { migrationTd: host.buildTd(lp) };
    const td = host.buildTd(lp, config);
    const gpas = (scheduled ? [1, 2] : [4096, 4096]).map((length, id) =>
      Array.from({ length }, (_, i) => GUEST_RAM + (2 * i + id) * KIB_4),
    );
    td.vcpus[0].run(lp, (guest) => gpas.flat().map((gpa) => guest.accept(gpa)));
    new Migration(td, host.defineTd(config)).start(lp);
    return { td, blocking: platform.mutex("blocking"), gpas, lists: gpas.map(() => host.pages.allocate()) };
  },

  body: [
    (lp, state, context) => {
      for (const gpa of state.gpas[0]) if (context.more()) blockWrites(lp, gpa, state, context);
    },
    (lp, state, context) => {
      const { td } = state;
      for (const gpa of state.gpas[1]) {
        if (!context.more()) break;
        guestWrites(lp, td, gpa);
        blockWrites(lp, gpa, state, context);
        // This host tracks only when the module says that it must.
        while (!tryExport(lp, td, gpa)) td.mmu.track(lp);
        const lost = guestWrites(lp, td, gpa).ok;
        context.verify(
          "lost-write",
          !lost,
          `the guest wrote GPA ${hex(gpa)} after its export, and nothing marks it dirty`,
        );
      }
    },
  ],
});

function guestWrites(lp: Lp, td: HostTd, gpa: number): Result {
  lp.must("TDH.VP.ENTER", { tdvpr: td.vcpus[0].tdvpr });
  const result = lp.guestWrite(gpa, Uint8Array.of(1));
  if (lp.inGuest) lp.interrupt();
  return result;
}

function blockWrites(lp: Lp, gpa: number, state: State, { options }: Context<{ readonly fixed: boolean }>): void {
  const gpaList = state.lists[lp.id];
  lp.platform.write64(gpaList, listEntries([gpa])[0]);
  const block = (): unknown => lp.must("TDH.EXPORT.BLOCKW", { tdr: state.td.tdr, gpaList });
  if (options.fixed) state.blocking.with(lp, block);
  else block();
}

function tryExport(lp: Lp, td: HostTd, gpa: number): boolean {
  return withBuffers(td, (buffers) => {
    const gpaList = buffers.page(listEntries([gpa]));
    const outputs = { bufferList: buffers.list([buffers.page()]), macList0: buffers.page(), ...buffers.mbmd() };
    lp.must("TDH.EXPORT.MEM", { tdr: td.tdr, gpaList, ...outputs });
    return decodeEntry(buffers.readList(gpaList, 1)[0]).status !== EntryStatus.TLB_TRACKING_NOT_DONE;
  });
}
