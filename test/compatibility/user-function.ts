// A user's code against `tidemark/core`, as it compiled with 0.1.0. It is type-checked and run, and only added to.
import * as core from '../../layers/core/index.ts';

export async function readInRanges(db_engine: 'postgres' | 'mysql', db_url_env: string, name: core.TableName) {
  const settings = { extract_table: name.table, where: 'id > 2', num_partitions: 2, lower_bound: 1, upper_bound: 11 };
  const config: core.Config = core.parseConfig({ sources: { db: { db_engine, db_url_env, tables: [settings] } } }, '.');
  const source: core.SourceConfig = config.sources.db!;
  const table: core.TableConfig = source.tables[0]!;
  const dialect: core.Dialect = core.DIALECTS[source.db_engine];
  const secrets = core.awsSecrets(false);
  const planner: core.Planner = {
    world: { secrets } as core.Planner['world'],
    name: name.table,
    origin: { source: 'db', ...name },
    source,
    table,
    overridden: [],
    concurrency: 2,
    item: { live: {} },
  };

  return core.withSession(source, secrets, async (session: core.Session) => {
    const described = await core.describeTable(planner, session);
    const plan: core.ExtractPlan = await core.planExtract(planner, session, described);
    const key: readonly core.SourceColumn[] = plan.key;
    const [read, counted]: [number[], number[]] = [[], []];
    for (let index = 0; index <= plan.boundaries.length; index++) {
      const range: core.Range = core.rangeAt(plan.boundaries, index);
      read.push((await session.query(core.rangeQuery(session.dialect, plan, table.where, range))).length);
      const scan: core.Scan = core.withinRange(dialect, core.scanOf(dialect, name, table.where), key, range);
      const from = core.quoteTable(dialect, name) + core.whereClause(scan.conditions);
      const [row] = await session.query<{ n: string }>(`SELECT count(${dialect.quote('id')}) AS n FROM ${from}`);
      counted.push(Number(row!.n));
    }
    return { columns: plan.columns.map(({ name, type }: core.Column) => [name, type]), read, counted };
  });
}

export const nameAndType = (name: string): [string, core.LakeType, core.LakeType] => [
  core.cleanName(name),
  core.postgresType('numeric', (12 << 16) + 2 + 4, true, 2).type,
  core.mysqlType('bigint', 'bigint unsigned', 20, 0).type,
];

/** What a user can write by hand must not gain a required field. */
export const written = {
  scan: { schema: 'public', table: 'orders', conditions: ['id > 1'] } satisfies core.Scan,
  range: { from: ['1'], to: ['9'] } satisfies core.Range,
  column: { name: 'id', type: 'array<bigint>' } satisfies core.Column,
  key: { name: 'id', sourceType: 'integer', kind: 'int4', type: 'int', nullable: false } satisfies core.SourceColumn,
  error: new core.TransientError('Try again.') satisfies core.TidemarkError,
};

export const since = (dialect: core.Dialect, column: core.SourceColumn): core.Scan =>
  core.scanOf(dialect, written.scan, undefined, { column, after: '1', floor: '2', ceiling: '3' });

export async function survey(session: core.Session) {
  const { dialect } = session;
  const [table] = await dialect.listTables(session);
  const [column] = await dialect.columns(session, table!);
  const { primaryKey, rows, bytes, rowsHidden } = await dialect.facts(session, table!);
  const estimate: number = await dialect.estimateRows(session, core.scanOf(dialect, table!));
  const sql: string[] = [
    dialect.select(column!, 'string').sql,
    dialect.keyText(column!),
    dialect.literal(column!, '1'),
    dialect.compare([column!], '>=', ['1']),
  ];
  return { primaryKey, rows, bytes, rowsHidden, estimate, sql, now: (await dialect.clock(session)).utc };
}

export const summary = (event: core.CommitEvent): [string[], number[], 'append' | 'replace'] => [
  [event.table, event.stage, event.commit, event.catalog_table, event.location],
  [event.batch, event.rows],
  event.mode,
];
