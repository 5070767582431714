import type { Finding } from "../../abi/errors.js";
import { ENDLESS, Seat } from "../engine/roster.js";
import type { Bound } from "../result.js";
import { Exhaustive } from "../strategies/exhaustive.js";
import { RetryProbe } from "../strategies/retry-probe.js";
import { Sampling } from "../strategies/sampling.js";
import { Scouted } from "../strategies/scouted.js";
import { notDeterministic, type Search, WHOLE } from "../strategies/search.js";
import { EMPTY_REPORT, type FollowMission, type Mission, type Report, type SearchMission, type Take } from "./cast.js";
import { refit } from "./refit.js";
import { Shrinker } from "./shrink.js";
import { type Desk, follow, takeOf } from "./takes.js";

/** A recorded LP retries as a free one would, for a while, before it must yield. */
const RECORDING_PATIENCE = 16;
const LEAST_SERIAL_ORDERS = 10_000;

/** What the conductor's thread does, once all threads are there. */
export function carryOut(desk: Desk, mission: Mission): Report {
  const started = performance.now();
  const report = { ...EMPTY_REPORT, ...attempt(desk, mission) };
  return { ...report, seconds: (performance.now() - started) / 1000 };
}

function attempt(desk: Desk, mission: Mission): Partial<Report> {
  switch (mission.kind) {
    case "search":
      return search(desk, mission);
    case "follow":
      return followSaved(desk, mission);
    case "retrace":
      desk.choosers.scripted.play(desk.conductor, mission.script, { watched: true, stepLimit: mission.steps });
      return {};
    case "record":
      return record(desk);
  }
}

function search(desk: Desk, mission: SearchMission): Partial<Report> {
  const { stage, program } = desk.conductor;
  const deadline = performance.now() + 1000 * mission.seconds;
  const { searcher, bounds } = searcherFor(desk, mission);
  const outcomes = new Map<string, number>();
  let [schedules, steps] = [0, 0];
  let finding: Finding | null = null;
  while (finding === null && !searcher.finished && schedules < mission.schedules) {
    if (schedules > 0 && (stage.stopAsked || performance.now() >= deadline)) break;
    finding = searcher.play();
    schedules++;
    steps += stage.steps.count;
    const outcome = finding === null ? program.outcome?.() : undefined;
    if (outcome !== undefined) outcomes.set(outcome, (outcomes.get(outcome) ?? 0) + 1);
  }
  const shown = finding === null ? {} : shrinkAndShow(desk, takeOf(stage, finding));
  const finished = finding === null && searcher.finished;
  const serial = serialOutcomes(desk, finished ? Number.POSITIVE_INFINITY : Math.max(schedules, LEAST_SERIAL_ORDERS));
  return { schedules, steps, finished, bounds: [...bounds], outcomes, ...serial, ...shown };
}

function searcherFor(desk: Desk, mission: SearchMission): { searcher: Search; bounds: ReadonlySet<Bound> } {
  const { conductor, choosers } = desk;
  const { strategy, seed, shard, patience, maxPreemptions } = mission;
  const sampling = new Sampling(
    conductor,
    choosers.dice,
    choosers[strategy === "random" ? "random" : "pct"],
    seed,
    shard,
  );
  if (strategy !== "exhaustive") return { searcher: sampling, bounds: new Set() };
  const settings = { patience, rounds: conductor.program.rounds };
  const probe = new RetryProbe(conductor, choosers.prefix, settings);
  const exhaustive = new Exhaustive(conductor, choosers.prefix, { ...settings, shard, maxPreemptions, probe });
  // A scout would ignore a bound, and would make a litmus test's counts mean nothing.
  const isScouted = maxPreemptions === undefined && conductor.program.outcome === undefined;
  return { searcher: isScouted ? new Scouted(exhaustive, sampling) : exhaustive, bounds: exhaustive.bounds };
}

/** What a litmus test gives when each step runs by itself. */
function serialOutcomes({ conductor, choosers }: Desk, limit: number): Partial<Report> {
  const { program, stage } = conductor;
  if (program.outcome === undefined) return {};
  const serial = new Set<string>();
  const options = { patience: 0, rounds: program.rounds, shard: WHOLE, serial: true };
  const orders = new Exhaustive(conductor, choosers.prefix, options);
  for (let tried = 0; tried < limit && !orders.finished && !stage.stopAsked; tried++) {
    if (orders.play() === null) serial.add(program.outcome());
  }
  return { serial, serialKnown: orders.finished };
}

function followSaved(desk: Desk, mission: FollowMission): Partial<Report> {
  const { take, misfit } = refit(desk, mission);
  const report = { schedules: 1, steps: take.steps, misfit, take };
  if (take.finding === null) return report;
  return { ...report, ...(mission.shrink ? shrinkAndShow(desk, take) : { take: repeat(desk, take, true) }) };
}

function shrinkAndShow(desk: Desk, found: Take): Partial<Report> {
  const shrinker = new Shrinker(desk, repeat(desk, found, false));
  shrinker.shrink();
  return { take: repeat(desk, shrinker.best, true), fewest: shrinker.fewest };
}

function repeat(desk: Desk, take: Take, watched: boolean): Take {
  const again = follow(desk, take.script, watched);
  if (again.finding?.kind === take.finding?.kind && again.steps === take.steps) return again;
  throw notDeterministic(`went another way after it had failed once (${take.finding?.message})`);
}

/** A scenario keeps its state small for a scheduled run, so it may run out of work early. It is then begun again. */
function record({ conductor, choosers }: Desk): Partial<Report> {
  const { stage, program } = conductor;
  const { roster } = stage;
  const settings = { patience: RECORDING_PATIENCE, rounds: program.rounds.map(() => ENDLESS), watched: true };
  const anyHas = (seat: Seat): boolean => roster.lps.some((_, actor) => roster.get(actor, seat) > 0);
  let finding: Finding | null;
  do finding = conductor.play(choosers.contest, settings);
  while (finding === null && anyHas(Seat.ROUNDS) && anyHas(Seat.EDGES) && program.mayGoOn?.());
  return { schedules: 1, steps: stage.steps.count, take: takeOf(stage, finding) };
}
