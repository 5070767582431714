/** How a quantity is spread. Percentiles are exact below 16, and otherwise at most an eighth too low. */
export interface Distribution {
  /** Measurements made. */
  readonly samples: number;
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
  /** The largest that was measured. */
  readonly max: number;
  /** From each bucket's least value to the events that its samples stand for. */
  readonly buckets: Readonly<Record<string, number>>;
}

const PER_OCTAVE = 8;
const LARGEST = 2 ** 42;

/** A histogram's cells in a larger array. */
export const enum Histogram {
  SAMPLES = 0,
  MAX = 1,
  FIRST_BUCKET = 2,
  CELLS = FIRST_BUCKET + 321,
}

function bucketOf(value: number): number {
  if (value < 2 * PER_OCTAVE) return value;
  const shift = Math.floor(Math.log2(value / PER_OCTAVE));
  return shift * PER_OCTAVE + Math.floor(value / 2 ** shift);
}

function leastOf(bucket: number): number {
  const shift = Math.max(0, Math.floor(bucket / PER_OCTAVE) - 1);
  return (bucket - shift * PER_OCTAVE) * 2 ** shift;
}

/** Adds a measurement that stands for `weight` events to the histogram that starts at `at`. */
export function addSample(cells: Float64Array, at: number, measured: number, weight: number): void {
  const value = Math.min(Math.max(Math.round(measured), 0), LARGEST);
  cells[at + Histogram.SAMPLES]++;
  if (value > cells[at + Histogram.MAX]) cells[at + Histogram.MAX] = value;
  cells[at + Histogram.FIRST_BUCKET + bucketOf(value)] += weight;
}

export function readDistribution(cells: Float64Array, at: number): Distribution | null {
  if (cells[at + Histogram.SAMPLES] === 0) return null;
  const buckets: Record<string, number> = {};
  for (const [bucket, weight] of cells.subarray(at + Histogram.FIRST_BUCKET, at + Histogram.CELLS).entries()) {
    if (weight > 0) buckets[leastOf(bucket)] = weight;
  }
  return distribution(cells[at + Histogram.SAMPLES], cells[at + Histogram.MAX], buckets);
}

export function mergeDistributions(parts: readonly (Distribution | null)[]): Distribution | null {
  const known = parts.filter((part) => part !== null);
  if (known.length === 0) return null;
  const buckets = addCounts(known.map((part) => part.buckets));
  return distribution(sum(known, "samples"), greatest(known, "max"), buckets);
}

function distribution(samples: number, max: number, buckets: Readonly<Record<string, number>>): Distribution {
  const rows = Object.entries(buckets)
    .map(([least, weight]) => ({ least: Number(least), weight }))
    .sort((a, b) => a.least - b.least);
  const total = sum(rows, "weight");
  const percentile = (fraction: number): number => {
    let below = 0;
    for (const { least, weight } of rows) {
      below += weight;
      if (below >= fraction * total) return least;
    }
    return max;
  };
  return { samples, p50: percentile(0.5), p90: percentile(0.9), p99: percentile(0.99), max, buckets };
}

export function sum<Key extends string>(rows: readonly Readonly<Record<Key, number>>[], key: Key): number {
  return rows.reduce((total, row) => total + row[key], 0);
}

export function greatest<Key extends string>(rows: readonly Readonly<Record<Key, number>>[], key: Key): number {
  return rows.reduce((most, row) => Math.max(most, row[key]), 0);
}

/** Adds up counts by their names, the largest first. */
export function addCounts(parts: readonly Readonly<Record<string, number>>[]): Record<string, number> {
  const totals = new Map<string, number>();
  for (const [name, count] of parts.flatMap(Object.entries<number>)) totals.set(name, (totals.get(name) ?? 0) + count);
  return Object.fromEntries([...totals].sort((a, b) => b[1] - a[1]));
}
