import type { Finding } from "../abi/errors.js";
import type { Platform } from "../api/platform.js";
import { describeLp } from "../runner/findings.js";
import { defaultPatience } from "../stress/watchdog.js";
import type { Crew } from "./crew.js";
import { Arena, allocateArena } from "./engine/arena.js";
import { CONDUCTOR, Phase, Stage } from "./engine/stage.js";
import { interleavingOf } from "./interleaving.js";
import type { ShownFinding } from "./result.js";
import { allocateSnapshot, Snapshot } from "./snapshot.js";
import type { ActorJob } from "./thread/actor-job.js";
import { type Cast, EMPTY_REPORT, type Mission, type Reply, type Report } from "./thread/cast.js";
import { takeOf } from "./thread/takes.js";

const ACTOR_JOB = new URL("./thread/actor-job.js", import.meta.url);

/** A machine on which the scene is set, and what is to run on it. */
export interface Scene {
  readonly platform: Platform;
  readonly lps: readonly number[];
  /** Or what went wrong as the scene was set. */
  readonly subject: Cast["subject"] | { readonly failure: Finding };
}

/** How the calling thread keeps an eye on a mission. */
export interface Supervision {
  /** How long a body may go without a checkpoint before that is a hang. 10, or more if LPs share cores. */
  readonly hangSeconds?: number;
  /** Ends the search early. The result then has what was gathered. */
  readonly signal?: AbortSignal;
  /** Called several times a second. */
  readonly onProgress?: (progress: { readonly seconds: number; readonly schedules: number }) => void;
}

export interface Performance {
  readonly report: Report;
  readonly finding: ShownFinding | null;
  /** Empty if the threads had to be stopped. */
  readonly replies: readonly Reply[];
}

/** Carries out a mission on the crew's threads. The machine is as before afterwards, unless it was a recording. */
export async function perform(crew: Crew, scene: Scene, mission: Mission, how: Supervision = {}): Promise<Performance> {
  const { platform, lps, subject } = scene;
  if ("failure" in subject) return failedAtOnce(scene, subject.failure);
  const { machine } = platform;
  const processors = platform.lps.map((lp) => lp.processor);
  const cast: Cast = {
    machine: machine.shared,
    subject,
    lps,
    mission,
    arena: allocateArena(),
    snapshot: allocateSnapshot(machine),
  };
  const snapshot = new Snapshot(machine, cast.snapshot);
  machine.memory.setJournal(null);
  const stage = new Stage(
    new Arena(cast.arena),
    lps.map((lp) => processors[lp]),
  );

  const patience = how.hangSeconds ?? defaultPatience(1);
  const started = performance.now();
  const replies = await supervise(crew, cast, stage, patience, how);
  if (replies !== null) {
    if (mission.kind !== "record") snapshot.restore();
    return concluded(scene, replies[CONDUCTOR].report as Report, replies);
  }

  const take = takeOf(stage, hangOf(stage, patience));
  const seconds = (performance.now() - started) / 1000;
  const report = { ...EMPTY_REPORT, schedules: stage.schedule, steps: take.steps, seconds, take };
  if (mission.kind === "retrace" || mission.kind === "record") return concluded(scene, report, []);
  snapshot.restore();
  const retrace = { kind: "retrace", script: take.script, steps: take.steps - 1 } as const;
  return concluded(scene, report, (await perform(crew, scene, retrace, how)).replies);
}

function supervise(crew: Crew, cast: Cast, stage: Stage, patience: number, how: Supervision): Promise<Reply[] | null> {
  const jobs = cast.lps.map((_, actor) => crew.member(actor).run<ActorJob, Reply>(ACTOR_JOB, { cast, actor }));
  let began: number | undefined;
  return crew.unlessHung(Promise.all(jobs), patience, () => {
    if (how.signal?.aborted) stage.askToStop();
    if (stage.schedule === 0 || stage.phase === Phase.CLOSED) return Number.NaN;
    began ??= performance.now();
    const seconds = (performance.now() - began) / 1000;
    if (cast.mission.kind === "record" && seconds >= cast.mission.seconds) stage.askToStop();
    how.onProgress?.({ seconds, schedules: stage.schedule });
    return stage.pulse;
  });
}

function hangOf({ phase, roster, turns }: Stage, seconds: number): Finding {
  const what = `has reached no call, wait or shared variable for ${seconds} s (--hang-seconds sets how long to wait)`;
  const lp = roster.lps[turns.actor];
  if (phase === Phase.RUNNING) return { kind: "hang", message: `LP ${lp.id} ${what}. ${describeLp(lp)}` };
  return { kind: "hang", message: `the final check, or a body that catches every exception, ${what}` };
}

function failedAtOnce(scene: Scene, finding: Finding): Performance {
  const script = { turns: [], arrivals: [], patience: 0, rounds: scene.lps.map(() => 0) };
  return concluded(scene, { ...EMPTY_REPORT, take: { script, finding, steps: 0, preemptions: 0 } }, []);
}

function concluded({ lps }: Scene, report: Report, replies: readonly Reply[]): Performance {
  const { take } = report;
  if (take === null || take.finding === null) return { report, finding: null, replies };
  const { preemptions, steps } = take;
  const fewest = report.fewest || preemptions === 0;
  const finding = { ...take.finding, preemptions, steps, fewest, lps: [...lps], interleaving: interleavingOf(replies) };
  return { report, finding, replies };
}
