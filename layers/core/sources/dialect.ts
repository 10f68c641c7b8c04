import type { Decoder } from '../values/column-buffer.ts';
import type { Rows, SplitRow } from '../values/rows.ts';
import type { LakeType } from '../values/types.ts';
import type { Login } from './login.ts';

export interface TableName {
  readonly schema: string;
  readonly table: string;
}

export interface ListedTable extends TableName {
  /** Whether a bare name reaches it. */
  readonly visible: boolean;
  /** False for what a wildcard passes over: partitions, whose parent it takes, and extensions' own tables. */
  readonly standalone: boolean;
  readonly bytes: number;
}

export interface SourceColumn {
  readonly name: string;
  /** As the database spells it. */
  readonly sourceType: string;
  /** The dialect's own word for how the column is selected, decoded and compared. */
  readonly kind: string;
  /** What it becomes in the lake, unless the user gives it a type. */
  readonly type: LakeType;
  readonly nullable: boolean;
  /** A name for how its texts are compared, where two that are spelt differently can be equal. */
  readonly collation?: string;
}

/** The kind of a number with too many digits for a decimal. It travels as text, but can still be a watermark. */
export const WIDE_NUMERIC = 'wide numeric';

export interface ForeignKey {
  readonly columns: readonly string[];
  readonly references: { readonly schema: string; readonly table: string; readonly columns: readonly string[] };
}

export interface TableFacts {
  readonly primaryKey: readonly string[];
  readonly foreignKeys: readonly ForeignKey[];
  /** From statistics; 0 for a view. */
  readonly rows: number;
  readonly bytes: number;
  /** Differs once rows were written. Undefined where the database cannot say. */
  readonly writeCounter?: string;
  /** Whether row-level security hides rows from this role. */
  readonly rowsHidden: boolean;
}

/** A value of the split key, column by column, as `keyText` gives it. */
export type Key = readonly string[];

/** A table and the conditions that narrow it. */
export interface Scan extends TableName {
  readonly conditions: readonly string[];
}

/** The transactions that may still commit rows, or why the source cannot tell. */
export type OpenTransactions = { readonly ids: readonly string[] } | { readonly unknown: string };

/** Stands for an open transaction that has lost its id, and so may be any that was seen before. */
export const UNNAMED_TRANSACTION = '*';

export type TextRow = Readonly<Record<string, string | null>>;

/** One connection, inside one read-only transaction in which each statement sees the latest commits. */
export interface Session {
  readonly dialect: Dialect;
  query<Row = TextRow>(sql: string): Promise<Row[]>;
  /** Streams a SELECT through `rows`. Stopping early ends the connection. */
  read(select: string, rows: Rows): AsyncIterable<Rows>;
  /** Cuts the connection, which fails whatever is waiting on it. */
  abort(): void;
  /** Resolves once the server has let go of the connection. */
  close(): Promise<void>;
}

/** All that differs between engines. */
export interface Dialect extends SqlDialect {
  readonly defaultPort: number;
  readonly splitRow: SplitRow;
  connect(login: Login): Promise<Session>;
  listTables(session: Session): Promise<ListedTable[]>;
  /** Also locks the table's definition until the session ends, so that the answer stays true. */
  columns(session: Session, table: TableName): Promise<SourceColumn[]>;
  facts(session: Session, table: TableName): Promise<TableFacts>;
  /** The groups of `texts`, by their indexes, that a column with a `collation` would hold equal. */
  equalTexts(session: Session, table: TableName, column: SourceColumn, texts: readonly string[]): Promise<number[][]>;
  /** The planner's guess. */
  estimateRows(session: Session, scan: Scan): Promise<number>;
  /** Up to `count - 1` real keys, in the database's order, that cut about `rows` rows into even ranges. */
  boundaries(session: Session, cut: Cut): Promise<Key[]>;
  /** The time in UTC, and on the wall clock that this role's writers have by default. */
  clock(session: Session): Promise<{ utc: string; local: string }>;
  openTransactions(session: Session, table: TableName, watermark: SourceColumn): Promise<OpenTransactions>;
}

export interface Cut {
  readonly scan: Scan;
  readonly key: readonly SourceColumn[];
  readonly count: number;
  readonly rows: number;
  readonly facts: TableFacts;
}

/** How an engine spells things. */
export interface SqlDialect {
  quote(identifier: string): string;
  /** The expression that selects a column as `type`, and the decoder for what it sends. */
  select(column: SourceColumn, type: LakeType): { sql: string; decode: Decoder };
  /** An expression for a key's or watermark's value as text that `literal` takes back. */
  keyText(column: SourceColumn, expression?: string): string;
  literal(column: SourceColumn, text: string): string;
  /** An expression for a column's text that is compared byte by byte. */
  spelling(column: SourceColumn): string;
  /** Compares the columns, in order, with a key. */
  compare(columns: readonly SourceColumn[], operator: '<' | '>' | '>=', key: Key): string;
}
