import type { Key } from '../../sources/dialect.ts';

/** Rows that differ: those of one range or, without `range`, those whose key no range of the source has. */
export interface Difference {
  readonly range?: { readonly index: number; readonly key: readonly string[]; readonly from?: Key; readonly to?: Key };
  readonly source_rows: number;
  readonly missing: number;
  readonly changed: number;
  readonly extra: number;
  /** By their names in the lake. */
  readonly columns: readonly string[];
  /** A few of the rows' keys. */
  readonly examples: readonly string[];
}

/** Where the next pass over a table starts. */
export interface Cursor {
  readonly key: readonly string[];
  readonly boundaries: readonly Key[];
  readonly next: number;
  /** The source rows that the passes so far have read. */
  readonly read: number;
}

export interface Counts {
  readonly source_rows: number;
  /** Source rows that the next run will deliver. */
  readonly pending: number;
  /** Lake rows, older versions included, that stand for one of the source rows. */
  readonly accounted: number;
}

/** What one call found, for as many ranges as it had room for. */
export interface Pass extends Counts {
  /** The commit that it compared with. Left out where it got no further than its problems. */
  readonly commit?: { readonly work: string; readonly rows: number; readonly incremental: boolean };
  /** The source's own count of its rows, which the last pass asks for. */
  readonly counted?: number;
  readonly differences: readonly Difference[];
  /** Known only to a pass that covers the whole table. */
  readonly strays?: Pick<Difference, 'columns' | 'examples'>;
  readonly problems: readonly string[];
  readonly notes: readonly string[];
  readonly cursor?: Cursor;
}

export interface Verdict {
  readonly table: string;
  readonly agrees: boolean;
  readonly source_rows: number;
  readonly lake_rows: number;
  readonly pending: number;
  /** Lake rows of an incremental table that the source no longer has. They stay by design. */
  readonly deleted: number;
  readonly differences: readonly Difference[];
  readonly problems: readonly string[];
  readonly notes: readonly string[];
}

export function stopped(...problems: string[]): Pass {
  return { source_rows: 0, pending: 0, accounted: 0, differences: [], problems, notes: [] };
}

export function verdictOf(table: string, passes: readonly Pass[]): Verdict {
  const sum = (count: keyof Counts) => passes.reduce((total, pass) => total + pass[count], 0);
  const { commit, strays, counted } = passes.at(-1)!;
  const differences = passes.flatMap((pass) => pass.differences);
  const problems = new Set(passes.flatMap((pass) => pass.problems));
  const notes = new Set(passes.flatMap((pass) => pass.notes));

  const steady = passes.every((pass) => pass.commit?.work === commit?.work);
  const unaccounted = commit && steady ? Math.max(0, commit.rows - sum('accounted')) : 0;
  if (commit && !steady) notes.add('A run committed meanwhile, so rows that only the lake has were not counted.');
  if (unaccounted > 0 && !commit!.incremental) {
    differences.push({
      source_rows: 0,
      missing: 0,
      changed: 0,
      extra: unaccounted,
      columns: [],
      examples: [],
      ...strays,
    });
  }
  return {
    table,
    agrees: differences.length === 0 && problems.size === 0,
    source_rows: counted ?? sum('source_rows'),
    lake_rows: commit?.rows ?? 0,
    pending: sum('pending'),
    deleted: commit?.incremental ? unaccounted : 0,
    differences,
    problems: [...problems],
    notes: [...notes],
  };
}
