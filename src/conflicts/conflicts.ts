import { InputError, Violation } from "../abi/errors.js";
import { hasFeature } from "../abi/features.js";
import { type LeafName, requireLeaf } from "../abi/leaves.js";
import { FEATURES } from "../abi/names.js";
import { DEFAULT_PROFILE, resolveFeatures } from "../abi/profiles.js";
import { RUNNING_VCPU } from "../analysis/timeline.js";
import type { HolderName } from "./attempt.js";
import { type ModuleChoice, Rig } from "./fixtures/rig.js";
import { scenes } from "./fixtures/scenes.js";
import { Prober } from "./prober.js";
import { type Conflict, type Filter, Search } from "./search.js";

/** Finds, by running them, how the calls that `wanted` picks can be made busy. Sorted by contender, then holder. */
export function findConflicts(wanted: Filter, module: ModuleChoice = {}): Conflict[] {
  const rig = new Rig(module);
  const search = new Search(wanted);
  try {
    for (const scene of scenes(rig)) {
      const prober = new Prober(rig.platform);
      search.run(scene, prober);
      prober.close();
    }
  } catch (error) {
    // The calls are our own, so one that is refused is a fault and no finding.
    throw error instanceof Violation ? new Error(`the fixtures could not be built: ${error.message}`) : error;
  }
  const order = (a: string, b: string): number => Number(a > b) - Number(a < b);
  return search.conflicts.sort((a, b) => order(a.contender, b.contender) || order(a.holder, b.holder));
}

export interface ConflictsResult {
  readonly profile: string;
  readonly features: readonly string[];
  /** The leaves that were asked about. */
  readonly leaves: readonly HolderName[];
  readonly conflicts: readonly Conflict[];
}

/** With no name, every conflict; with one, those that it wins or loses; with two, those between them. */
export function conflictsOf(names: readonly string[], module: ModuleChoice): ConflictsResult {
  const { profile = DEFAULT_PROFILE.name, features = [] } = module;
  const leaves = names.map((name) => holderNamed(name, resolveFeatures(profile, features)));
  const [a, b] = leaves;
  const involves = (one: HolderName, other: HolderName): boolean => (a ?? one) === one && (b ?? other) === other;
  const conflicts = findConflicts(
    (holder, contender) => involves(holder, contender) || involves(contender, holder),
    module,
  );
  return { profile, features, leaves, conflicts };
}

function holderNamed(name: string, features: bigint): HolderName {
  if (name.toLowerCase().replace(/[_ ]/, "-") === RUNNING_VCPU) return RUNNING_VCPU;
  const leaf = requireLeaf(name);
  if (leaf.feature === undefined || hasFeature(features, leaf.feature)) return leaf.name as LeafName;
  const feature = FEATURES.nameOf(leaf.feature);
  throw new InputError(`this module has no ${leaf.name}, which needs ${feature}; add --feature ${feature}`);
}
