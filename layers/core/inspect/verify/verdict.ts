import type { Key } from '../../sources/dialect.ts';

/** Rows that differ: those of one range or, without `range`, those whose key no range of the source has. */
export interface Difference {
  /** Left out for the extract. */
  readonly output?: 'mirror' | 'history';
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
}

/** How a pass accounts for the rows of one table of the lake. */
export interface Tally extends Pick<Difference, 'output'> {
  /** The commit that it compared with. */
  readonly work: string;
  readonly rows: number;
  /** Those of the rows, older versions included, that stand for one of the pass's source rows. */
  readonly accounted: number;
  readonly keepsDeleted: boolean;
  /** Known only to a pass that covers the whole table. */
  readonly strays?: Pick<Difference, 'columns' | 'examples'>;
}

/** What one call found, for as many ranges as it had room for. */
export interface Pass extends Counts {
  /** For the table that has the plain name, and then the history. None where it got no further than its problems. */
  readonly tallies: readonly Tally[];
  /** The source's own count of its rows, which the last pass asks for. */
  readonly counted?: number;
  readonly differences: readonly Difference[];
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
  return { source_rows: 0, pending: 0, tallies: [], differences: [], problems, notes: [] };
}

export function verdictOf(table: string, passes: readonly Pass[]): Verdict {
  const sum = (count: keyof Counts) => passes.reduce((total, pass) => total + pass[count], 0);
  const { tallies, counted } = passes.at(-1)!;
  const differences = passes.flatMap((pass) => pass.differences);
  const problems = new Set(passes.flatMap((pass) => pass.problems));
  const notes = new Set(passes.flatMap((pass) => pass.notes));

  const unaccounted = tallies.map(({ output, work, rows, keepsDeleted, strays }, i) => {
    if (passes.some((pass) => pass.tallies[i]?.work !== work)) {
      notes.add('A run committed meanwhile, so rows that only the lake has were not counted.');
      return 0;
    }
    const extra = Math.max(
      0,
      passes.reduce((left, pass) => left - pass.tallies[i]!.accounted, rows),
    );
    if (extra > 0 && !keepsDeleted) {
      differences.push({ output, source_rows: 0, missing: 0, changed: 0, extra, columns: [], examples: [], ...strays });
    }
    return extra;
  });
  return {
    table,
    agrees: differences.length === 0 && problems.size === 0,
    source_rows: counted ?? sum('source_rows'),
    lake_rows: tallies[0]?.rows ?? 0,
    pending: sum('pending'),
    deleted: tallies[0]?.keepsDeleted ? unaccounted[0]! : 0,
    differences,
    problems: [...problems],
    notes: [...notes],
  };
}
