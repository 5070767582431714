import { threadId } from "node:worker_threads";
import { Analysis } from "../../analysis/analysis.js";
import { Platform } from "../../api/platform.js";
import { loadScenario } from "../../runner/load-scenario.js";
import { Actor } from "../engine/actor.js";
import { Arena } from "../engine/arena.js";
import { Conductor } from "../engine/conductor.js";
import { CONDUCTOR, Phase, Stage } from "../engine/stage.js";
import { MAX_ARRIVALS, MAX_TURNS } from "../engine/turn-log.js";
import { Snapshot } from "../snapshot.js";
import { Choosers } from "../strategies/choosers.js";
import type { Cast, Reply, Report } from "./cast.js";
import { LitmusProgram } from "./litmus-program.js";
import { carryOut } from "./missions.js";
import { Narrator } from "./narrator.js";
import { ScenarioProgram } from "./scenario-program.js";

export interface ActorJob {
  readonly cast: Cast;
  readonly actor: number;
}

/** The life of one actor's thread. */
export default async function runActor({ cast, actor: id }: ActorJob): Promise<Reply> {
  const { subject, mission } = cast;
  const platform = new Platform(cast.machine);
  const processors = platform.lps.map((lp) => lp.processor);
  const analysis = mission.kind === "record" ? new Analysis(mission.analysis) : null;
  for (const processor of processors) analysis?.attach(processor);
  const stage = new Stage(
    new Arena(cast.arena),
    cast.lps.map((lp) => processors[lp]),
  );
  const choosers = new Choosers(stage);
  const snapshot = new Snapshot(platform.machine, cast.snapshot);
  const actor = new Actor(stage, id, snapshot);
  const narrator = new Narrator(actor.lp, stage.steps);
  const program =
    "plan" in subject
      ? new ScenarioProgram(platform, actor, await loadScenario(subject.plan.url), subject)
      : new LitmusProgram(stage.arena, actor, subject);
  actor.body = (): void => program.body();
  actor.onlooker = actor.bystander ?? narrator;
  if (mission.kind === "record" && program instanceof ScenarioProgram) {
    const calls = (): number => analysis?.calls ?? 0;
    actor.awaitTurn = (): void => choosers.contest.compete(id);
    program.mayGoOn = (): boolean =>
      !stage.stopAsked && hasRoom(stage) && (mission.calls === Infinity || calls() < mission.calls);
  }

  let report: Report | null = null;
  stage.arrive(id);
  if (id !== CONDUCTOR) serve(stage, actor);
  else {
    report = carryOut({ conductor: new Conductor(stage, program, snapshot, actor), choosers }, mission);
    stage.close();
  }
  const remarks = program instanceof ScenarioProgram ? program.remarks : null;
  return { report, moments: narrator.moments, truncated: narrator.truncated, remarks, threadId };
}

function serve(stage: Stage, actor: Actor): void {
  actor.attach();
  for (actor.awaitTurn(); stage.phase !== Phase.CLOSED; actor.awaitTurn()) {
    let next = actor.act();
    while (next === actor.id) next = actor.act();
    stage.baton.give(next);
  }
}

/** A recording ends while its file is still of a size that can be read, and the logs have room for the last rounds. */
function hasRoom({ turns }: Stage): boolean {
  return turns.count < MAX_TURNS / 4 && turns.arrivalCount < MAX_ARRIVALS / 4;
}
