import type { Session, SourceColumn, TableName } from './dialect.ts';
import type { Login } from './login.ts';

export interface Identity {
  readonly server: string;
  /** The user, as GRANT spells it. */
  readonly account: string;
}

/** What `doctor` and `init` need of an engine. Most of it is SQL for an administrator, which Tidemark never runs. */
export interface Advice {
  /** A connection then sees the tables of other databases too. */
  readonly schemasAreDatabases: boolean;
  /** A table that the user may not read is then missing from the listing. */
  readonly hidesDeniedTables: boolean;
  identify(session: Session): Promise<Identity>;
  /** Undefined unless `refusal` is for want of a grant. */
  allowConnecting(login: Login, refusal: string): string | undefined;
  /** The schema is empty where the table was not found and the config names none. */
  allowReading(account: string, table: TableName): string;
  /** For an engine with row-level security. */
  showAllRows?(account: string): string;
  /** Undefined where an index starts with the column, or the relation can have none. */
  addIndex(session: Session, table: TableName, column: SourceColumn): Promise<string | undefined>;
  /** Removes the `reason` that `openTransactions` gave, if SQL can. */
  showTransactions(session: Session, blind: Blindness): Promise<string | undefined>;
}

export interface Blindness {
  readonly reason: string;
  readonly account: string;
  readonly table: TableName;
  readonly watermark: SourceColumn;
}
