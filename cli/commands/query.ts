import type { Command } from 'commander';
import { ConfigError } from '../../layers/core/errors.ts';
import { printJson, table } from '../format.ts';
import { lakeOf, type PlaceOptions, placeOf, withExample, withPlace } from '../options.ts';

async function stateOf(options: PlaceOptions) {
  const lake = lakeOf(options);
  if (options.fromEnv || lake.startsWith('s3://')) {
    const { localWorld } = await import('../local/world.ts');
    return localWorld(await placeOf(options));
  }
  const { FolderCatalog } = await import('../../layers/core/local/folder-catalog.ts');
  const { FolderStore } = await import('../../layers/core/local/folder-store.ts');
  const { FolderTracker } = await import('../../layers/core/local/folder-tracker.ts');
  const store = new FolderStore(lake);
  const tracker = new FolderTracker(store);
  return { store, tracker, catalog: new FolderCatalog(store, tracker) };
}

/** The lake's published tables. A folder describes itself, so it is read without a config. */
export async function openLake(options: PlaceOptions) {
  const { lakeTables } = await import('../../layers/core/inspect/model/tables.ts');
  const lake = await stateOf(options);
  const [{ store }, tables] = [lake, await lakeTables(lake)];
  if (tables.length > 0) return { store, tables };
  throw new ConfigError(`There are no tables in ${store.url('')}. Run "tidemark run" first, or give another --lake.`);
}

/** Text is quoted where it would break the table's lines or be taken for NULL. */
function cell(value: unknown): string {
  if (value === null) return 'NULL';
  return typeof value === 'string' && !/\p{Cc}|^NULL$|^["\s]|\s$/u.test(value) ? value : JSON.stringify(value);
}

export function register(program: Command): void {
  const command = program
    .command('query')
    .description("run DuckDB's SQL over the lake's tables")
    .argument('<sql>', 'a statement; "SHOW TABLES" lists the tables')
    .option('--json', 'print JSON, with 64-bit integers and decimals as text');
  withExample(withPlace(command), 'tidemark query "SELECT region, count(*) FROM shop_orders GROUP BY region"');

  command.action(async (sql: string, options: PlaceOptions & { json?: boolean }) => {
    const { queryLake } = await import('../../layers/core/inspect/model/query.ts');
    const { store, tables } = await openLake(options);
    const { columns, rows } = await queryLake(store, tables, sql);
    if (options.json) printJson(rows.map((row) => Object.fromEntries(columns.map((name, i) => [name, row[i]]))));
    else
      console.log(
        table(
          columns,
          rows.map((row) => row.map(cell)),
        ),
      );
  });
}
