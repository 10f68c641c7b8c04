import { awsSecrets } from '../../layers/core/aws/secrets.ts';
import { concurrently } from '../../layers/core/concurrently.ts';
import { parseConfig } from '../../layers/core/config/schema.ts';
import type { Engine } from '../../layers/core/config/types.ts';
import { ConfigError, SourceError } from '../../layers/core/errors.ts';
import type { Session, SourceColumn, TableName } from '../../layers/core/sources/dialect.ts';
import { ADVICE } from '../../layers/core/sources/engines.ts';
import { withSession } from '../../layers/core/sources/session.ts';
import { readUrl } from '../../layers/core/sources/settings/url.ts';
import { cleanName } from '../../layers/core/values/names.ts';

export interface SurveyedTable extends TableName {
  /** Left out where the user may not read it. */
  readonly shape?: {
    readonly columns: readonly SourceColumn[];
    readonly primaryKey: readonly string[];
    readonly rows: number;
  };
}

export interface Survey {
  readonly name: string;
  readonly engine: Engine;
  readonly variable: string;
  readonly variableIsSet: boolean;
  readonly tables: readonly SurveyedTable[];
}

const VARIABLE = /^[A-Za-z_]\w*$/;
/** Hands a URL that no variable holds to the same code that reads it in a run. Errors name the variable. */
const OWN_VARIABLE = 'TIDEMARK_INIT_URL';

function findUrl(given: string) {
  const named = VARIABLE.test(given);
  const url = named ? process.env[given] : given;
  if (!url)
    throw new ConfigError(`The variable ${given} is not set. Give a connection URL, or a variable that holds one.`);
  const { database, engine } = readUrl(url, named ? given : 'The argument');
  if (!engine) throw new ConfigError('The URL has to begin with postgres:// or mysql://.');
  // After `tidemark init "$SHOP_URL"`, that variable is the one to name.
  const holder = named
    ? given
    : Object.keys(process.env).find((name) => process.env[name] === url && VARIABLE.test(name));
  return { url, database, engine, holder };
}

async function shapeOf(session: Session, table: TableName): Promise<SurveyedTable['shape']> {
  const columns = await session.dialect.columns(session, table);
  const { primaryKey, rows } = await session.dialect.facts(session, table);
  return { columns, primaryKey, rows };
}

/** Looks at a database's tables. `given` is its URL, or the name of a variable that holds it. */
export async function survey(given: string): Promise<Survey> {
  const { url, database, engine, holder } = findUrl(given);
  process.env[holder ?? OWN_VARIABLE] = url;
  const source = parseConfig({
    sources: { db: { db_engine: engine, db_url_env: holder ?? OWN_VARIABLE, tables: ['*'] } },
  }).sources.db!;
  const connected = <T>(use: (session: Session) => Promise<T>) => withSession(source, awsSecrets(false), use);

  const ownOnly = ADVICE[source.db_engine].schemasAreDatabases && database !== undefined;
  const listed = await connected((session) => session.dialect.listTables(session));
  const look = async (table: TableName): Promise<SurveyedTable> => {
    const shape = await connected((session) => shapeOf(session, table)).catch((error) => {
      if (error instanceof SourceError) return undefined;
      throw error;
    });
    return { ...table, shape };
  };
  const wanted = listed.filter(({ standalone, visible }) => standalone && (visible || !ownOnly));
  const tables = await concurrently(wanted, look, source.max_connections);
  if (!tables.some(({ shape }) => shape)) {
    throw new SourceError("There is no table that this user may read. Check the URL's database, and grant SELECT.");
  }
  const name = cleanName(database ?? 'db');
  const variable = holder ?? `${name.toUpperCase().replace(/^\d/, 'DB_$&')}_URL`;
  return { name, engine: source.db_engine, variable, variableIsSet: holder !== undefined, tables };
}
