import { StreamLimit } from "../../abi/migration.js";
import { TdLimit } from "../../abi/td-config.js";
import { type Context, defineScenario, type Lp, type SharedVariable } from "../../api/index.js";
import {
  bootHost,
  firmwareOf,
  GUEST_RAM,
  type Guest,
  type HostTd,
  KIB_4,
  Migration,
  RETRY_OPTION,
} from "../../host/index.js";
import { compare, extendRtmr, type Portrait, paint } from "./portrait.js";
import { INTERRUPTS_OPTION } from "./regions.js";
import { Stamps } from "./stamps.js";
import { Team } from "./team.js";

const TOTALS = ["migrations", "aborts", "rounds", "pages sent", "pages sent again", "blackout"] as const;

interface State {
  /** There, and back again. */
  readonly migrations: readonly Migration[];
  readonly stamps: Stamps;
  readonly pagesPerVcpu: number;
  readonly team: Team;
  readonly totals: Readonly<Record<(typeof TOTALS)[number], SharedVariable>>;
}

interface Options {
  readonly rounds: number;
  readonly aborts: number;
  readonly "post-copy": number;
}

/** A scenario has one platform, so the TD moves between two of its TDRs. LP n has VCPU n and stream n. */
export default defineScenario({
  name: "migrate",
  about: "a TD migrates again and again, with a stream on each LP and under interrupts, while its VCPUs keep writing",
  options: {
    pages: { default: 64, min: 1, max: 65536, about: "how many private pages each VCPU works on" },
    rounds: { default: 3, min: 0, max: 1000, about: "how many rounds of copying come before the source is paused" },
    aborts: { default: 0.1, min: 0, max: 1, about: "the chance that a migration is aborted" },
    "post-copy": { default: 0.1, min: 0, max: 1, about: "the chance that the TD moves first, and its memory follows" },
    interrupts: INTERRUPTS_OPTION,
    retry: RETRY_OPTION,
  },
  needs: ({ lps, options }) => ({
    features: ["TD_MIGRATION"],
    keyIds: 4,
    memoryGiB: 2 + Math.floor((lps * (options.pages + 1024)) / 2 ** 17),
  }),

  setup(context): State {
    const { platform, options, scheduled } = context;
    const firmware = scheduled ? null : firmwareOf(context);
    const host = bootHost(platform, { retry: options.retry });
    const lp = platform.lp(0);
    const vcpus = Math.min(platform.lpCount, TdLimit.VCPUS);
    const config = { vcpus, firmware, migrationTd: host.buildTd(lp) };
    const [here, there] = [host.buildTd(lp, config), host.defineTd(config)];
    context.report("mrtd", here.mrtd(lp));
    const pagesPerVcpu = scheduled ? 1 : options.pages;
    const streams = { streams: Math.min(platform.lpCount, StreamLimit.MAX - 1), pagesPerBundle: 16 };
    return {
      migrations: [new Migration(here, there, streams), new Migration(there, here, streams)],
      stamps: new Stamps(platform, GUEST_RAM, vcpus * pagesPerVcpu),
      pagesPerVcpu,
      team: new Team(platform),
      totals: Object.fromEntries(TOTALS.map((name) => [name, platform.variable()])) as State["totals"],
    };
  },

  body(lp, state, context) {
    lp.injectInterrupts({ rate: context.options.interrupts });
    while (state.team.decide(lp, context.more)) {
      const migration = state.migrations[state.totals.migrations.get() % 2];
      new Mover(lp, migration, state, context).migrate();
    }
  },

  check({ totals }, { report }) {
    const { blackout, ...counts } = totals;
    for (const [name, total] of Object.entries(counts)) report(name, total.get());
    report("mean blackout (µs)", Math.round(blackout.get() / Math.max(1, totals.migrations.get())));
  },
});

/** One LP's part in one migration. */
class Mover {
  constructor(
    private readonly lp: Lp,
    private readonly migration: Migration,
    private readonly state: State,
    private readonly context: Context<Options>,
  ) {}

  migrate(): void {
    const { lp, migration, context } = this;
    const { team, totals } = this.state;
    const postCopy = team.decide(lp, () => lp.random.chance(context.options["post-copy"]));
    team.lead(lp, () => migration.start(lp), this.write);
    const rounds = postCopy ? 0 : Math.min(context.options.rounds, context.scheduled ? 1 : Infinity);
    for (let round = 0; round < rounds; round++) this.copy(this.write);
    if (this.aborts()) return;

    const before = this.onVcpu(migration.source, (guest) => paint(guest, this.gpas()));
    team.meet(lp);
    const stopped = lp.platform.now();
    team.lead(lp, () => migration.pause(lp));
    if (!postCopy) this.copy();
    team.lead(lp, () => migration.handOver(lp));
    if (this.aborts()) {
      this.compare(migration.source, before);
      return;
    }
    team.lead(lp, () => {
      migration.commit(lp);
      totals.blackout.add(Math.round(lp.platform.now() - stopped));
    });
    this.compare(migration.destination, before, (gpa) => migration.fetch(lp, gpa));
    team.lead(lp, () => {
      migration.finish(lp);
      this.count("migrations");
    });
  }

  /** One round. The VCPUs go on with `work` while the leader blocks their pages, and between bundles. */
  private copy(work?: () => void): void {
    const { lp, migration } = this;
    this.state.team.lead(lp, () => migration.beginRound(lp), work);
    if (lp.id < migration.streams) migration.send(lp, lp.id, work);
    this.state.team.meet(lp);
  }

  private readonly write = (): void => {
    const { lp, context } = this;
    const { stamps, pagesPerVcpu } = this.state;
    this.onVcpu(this.migration.source, (guest) => {
      for (let steps = context.scheduled ? 1 : 4; steps > 0; steps--) {
        stamps.exercise(guest, lp.id * pagesPerVcpu + lp.random.below(pagesPerVcpu), context.verify);
      }
      if (lp.random.chance(0.1)) extendRtmr(guest);
    });
  };

  /** A migration may be aborted at two places, whose chances add up to the one that was asked for. */
  private aborts(): boolean {
    const { lp, migration } = this;
    return this.state.team.decide(lp, () => {
      if (!lp.random.chance(1 - Math.sqrt(1 - this.context.options.aborts))) return false;
      migration.abort(lp);
      this.count("aborts");
      return true;
    });
  }

  private compare(td: HostTd, before: Portrait | null, onFault?: (gpa: number) => void): void {
    if (before !== null) this.onVcpu(td, (guest) => compare(guest, this.gpas(), before, this.context.verify), onFault);
    this.state.team.meet(this.lp);
  }

  /** The pages of this LP's VCPU, and for the first the firmware's too. */
  private gpas(): number[] {
    const { stamps, pagesPerVcpu } = this.state;
    const own = Array.from({ length: pagesPerVcpu }, (_, i) => stamps.gpaOf(this.lp.id * pagesPerVcpu + i));
    const sections = this.lp.id === 0 ? (this.migration.source.config.firmware?.sections ?? []) : [];
    return own.concat(
      sections.flatMap(({ gpa, bytes }) => Array.from({ length: bytes / KIB_4 }, (_, i) => gpa + i * KIB_4)),
    );
  }

  /** Null on an LP that has no VCPU. */
  private onVcpu<T>(td: HostTd, code: (guest: Guest) => T, onFault?: (gpa: number) => void): T | null {
    const { lp } = this;
    return lp.id < td.vcpus.length ? this.state.stamps.run(lp, td.vcpus[lp.id], code, onFault) : null;
  }

  private count(outcome: "migrations" | "aborts"): void {
    const { totals } = this.state;
    const { rounds, pagesSent, pagesSentAgain } = this.migration.counts;
    totals[outcome].add(1);
    totals.rounds.add(rounds);
    totals["pages sent"].add(pagesSent);
    totals["pages sent again"].add(pagesSentAgain);
  }
}
