import type { Finding } from "../../abi/errors.js";
import type { SharedAnalysis } from "../../analysis/analysis.js";
import type { Packed } from "../../api/shareable.js";
import type { SharedMachine } from "../../hw/machine.js";
import type { SavedValues } from "../../replay/perform.js";
import type { Parallel } from "../../replay/schema.js";
import type { Plan } from "../../runner/plan.js";
import type { Remarks } from "../../runner/run-context.js";
import type { Script } from "../engine/turn-log.js";
import type { Bound, Moment, Strategy } from "../result.js";
import type { SnapshotBuffers } from "../snapshot.js";
import type { Shard } from "../strategies/search.js";

// What the threads of a search are sent, and what they send back. It all survives `postMessage`.

export interface ScenarioSubject {
  readonly plan: Plan;
  readonly state: Packed;
}

export interface LitmusSubject {
  readonly threads: Parallel["threads"];
  readonly saved: SavedValues;
}

export interface SearchMission {
  readonly kind: "search";
  readonly strategy: Strategy;
  readonly seed: number;
  readonly shard: Shard;
  readonly schedules: number;
  readonly seconds: number;
  readonly maxPreemptions?: number;
  /** For an exhaustive search. */
  readonly patience: number;
}

export interface FollowMission {
  readonly kind: "follow";
  readonly script: Script;
  /** What it showed when it was saved, and in how many steps. */
  readonly expected: Finding | null;
  readonly steps: number;
  readonly shrink: boolean;
}

/** Shows the way to a hang, without taking the step that hangs. */
export interface RetraceMission {
  readonly kind: "retrace";
  readonly script: Script;
  readonly steps: number;
}

export interface RecordMission {
  readonly kind: "record";
  readonly analysis: SharedAnalysis;
  /** The limits, of which `calls` counts the set-up's too. */
  readonly calls: number;
  readonly seconds: number;
}

export type Mission = SearchMission | FollowMission | RetraceMission | RecordMission;

export interface Cast {
  readonly machine: SharedMachine;
  readonly subject: ScenarioSubject | LitmusSubject;
  /** Each actor's LP. */
  readonly lps: readonly number[];
  readonly arena: SharedArrayBuffer;
  readonly snapshot: SnapshotBuffers;
  readonly mission: Mission;
}

/** One schedule, as it ran. */
export interface Take {
  readonly script: Script;
  readonly finding: Finding | null;
  readonly steps: number;
  readonly preemptions: number;
}

/** What the conductor has to say. */
export interface Report {
  readonly schedules: number;
  readonly steps: number;
  readonly seconds: number;
  /** The search had no schedule left. */
  readonly finished: boolean;
  readonly bounds: readonly Bound[];
  /** Of a litmus test: how often each outcome came, and those that whole steps give. */
  readonly outcomes: ReadonlyMap<string, number>;
  readonly serial: ReadonlySet<string>;
  readonly serialKnown: boolean;
  /** The schedule that failed, was followed or was recorded. */
  readonly take: Take | null;
  /** No schedule with fewer preemptions than `take` has its finding. */
  readonly fewest: boolean;
  /** Where a script that was followed stopped describing what happened. */
  readonly misfit: string | null;
}

export const EMPTY_REPORT: Report = {
  schedules: 0,
  steps: 0,
  seconds: 0,
  finished: false,
  bounds: [],
  outcomes: new Map(),
  serial: new Set(),
  serialKnown: true,
  take: null,
  fewest: false,
  misfit: null,
};

export interface Reply {
  readonly report: Report | null;
  /** What the actor did in the schedule that was watched, and whether the start of that is missing. */
  readonly moments: readonly Moment[];
  readonly truncated: boolean;
  readonly remarks: Remarks | null;
  readonly threadId: number;
}
