import type { LakeTable } from './tables.ts';

/** Columns of one table. */
export interface End {
  readonly table: string;
  readonly columns: readonly string[];
  /** No two rows have the same values in them. */
  readonly unique: boolean;
}

export interface Relation {
  readonly parent: End;
  readonly child: End;
  /** Guessed from a shared column name, and not declared in the source. */
  readonly inferred: boolean;
}

/** Counts the rows in which none of the columns is NULL, and their distinct values. */
export type Measure = (table: LakeTable, columns: readonly string[]) => Promise<{ count: number; distinct: number }>;

/** Names that many tables share without being related. */
const SAYS_NOTHING = /^(id|_tm_.*|year_month|(created|updated|modified|deleted)(_(at|on|by))?|last_(update|modified))$/;

/** The source's foreign keys, and then what shared column names suggest. Tables relate only within a stage. */
export async function findRelations(tables: readonly LakeTable[], measure: Measure): Promise<Relation[]> {
  const endOf = async (table: LakeTable, columns: readonly string[]) => {
    const { count, distinct } = await measure(table, columns);
    // An incremental table holds several versions of a row, so its primary key repeats.
    const primary = table.primaryKey.length > 0 && table.primaryKey.every((name) => columns.includes(name));
    const end: End = { table: table.name, columns, unique: primary || (count > 0 && count === distinct) };
    return { end, primary, distinct };
  };

  const declared: Relation[] = [];
  for (const table of tables) {
    for (const key of table.foreignKeys.filter((key) => tables.some(({ name }) => name === key.table))) {
      const parent = { table: key.table, columns: key.references, unique: true };
      declared.push({ parent, child: (await endOf(table, key.columns)).end, inferred: false });
    }
  }

  const inferred: Relation[] = [];
  for (const { column, sharing } of sharedColumns(tables)) {
    const measured = [];
    for (const table of sharing) measured.push(await endOf(table, [column]));
    measured.sort((a, b) => +b.primary - +a.primary || +b.end.unique - +a.end.unique || b.distinct - a.distinct);
    const ends = measured.map(({ end }) => end);
    // Where one table has each value once, the others refer to it and not to each other.
    const parents = ends[0]!.unique ? ends.slice(0, 1) : ends;
    inferred.push(
      ...parents.flatMap((parent, i) => ends.slice(i + 1).map((child) => ({ parent, child, inferred: true }))),
    );
  }
  const pairOf = ({ parent, child }: Relation) => [parent.table, child.table].sort().join();
  const related = new Set(declared.map(pairOf));
  return [...declared, ...inferred.filter((relation) => !related.has(pairOf(relation)))];
}

/** A column that a foreign key explains needs no guess. */
function sharedColumns(tables: readonly LakeTable[]) {
  const found = new Map<string, { column: string; sharing: LakeTable[] }>();
  for (const table of tables) {
    const explained = [...table.foreignKeys.flatMap((key) => key.columns), ...Object.values(table.history ?? {})];
    for (const { name } of table.columns.filter(({ name }) => !SAYS_NOTHING.test(name) && !explained.includes(name))) {
      const id = `${table.stage}.${name}`;
      found.set(id, { column: name, sharing: [...(found.get(id)?.sharing ?? []), table] });
    }
  }
  return [...found.values()].filter(({ sharing }) => sharing.length > 1);
}
