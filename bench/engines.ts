import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import type { Engine } from '../layers/core/config/types.ts';
import { type Certificate, selfSigned } from '../servers/certificate.ts';
import { installed } from '../servers/installed.ts';
import { type Server, scratchFolder } from '../servers/launch.ts';
import { startMariaDb } from '../servers/mariadb.ts';
import { PASSWORD, startPostgres } from '../servers/postgres.ts';
import type { BenchTable } from './tables.ts';

export type Command = readonly [program: string, ...args: string[]];

/** The database `bench` on a running server. */
export interface Database {
  readonly engine: Engine;
  readonly url: string;
  sql(text: string): string;
  create(table: BenchTable): void;
  load(table: string, path: string): void;
  /** Statistics, and whatever else the server would have done by the time a table is extracted. */
  settle(table: BenchTable): void;
  /** The server's count of rows that were read without an index. */
  rowsScanned(table: string): number;
  /** The database's own client, streaming a table to standard output. */
  floor(table: string): Command;
  /** The table as ClickHouse names it. */
  tableFunction(table: string): string;
}

const run = ([program, ...args]: Command) => execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe' });
const indexOn = ({ name, watermark }: BenchTable) =>
  watermark ? `CREATE INDEX ${name}_watermark ON ${name} (${watermark});` : '';

const postgresServer = ({ cert, key }: Certificate) =>
  startPostgres({
    shared_buffers: '4GB',
    max_wal_size: '8GB',
    wal_level: 'minimal',
    max_wal_senders: 0,
    autovacuum: 'off',
    ssl: 'on',
    ssl_cert_file: cert,
    ssl_key_file: key,
  });

function postgres(port: number): Database {
  const address = `postgres://postgres:${PASSWORD}@127.0.0.1:${port}`;
  const client = (text: string, database = 'bench'): Command => [
    installed('psql', 'postgresql-client'),
    '-XAt',
    `${address}/${database}?sslmode=disable`,
    '-c',
    text,
  ];
  const sql = (text: string) => run(client(text));
  const exists = run(client("SELECT 1 FROM pg_database WHERE datname = 'bench'", 'postgres')) !== '';
  if (!exists) run(client('CREATE DATABASE bench', 'postgres'));
  return {
    engine: 'postgres',
    url: `${address}/bench`,
    sql,
    create: ({ name, columns }) =>
      sql(`CREATE TABLE ${name} (${columns.replace('JSON', 'jsonb').replace('LONGTEXT', 'text')})`),
    load: (table, path) => sql(`COPY ${table} FROM '${path}'`),
    settle: (table) =>
      [`${indexOn(table)} CHECKPOINT`, `VACUUM (FREEZE, ANALYZE) ${table.name}`, 'CHECKPOINT'].map(sql),
    rowsScanned: (table) => Number(sql(`SELECT seq_tup_read FROM pg_stat_user_tables WHERE relname = '${table}'`)),
    floor: (table) => client(`COPY (SELECT * FROM ${table}) TO STDOUT (FORMAT binary)`),
    tableFunction: (table) => `postgresql('127.0.0.1:${port}', 'bench', '${table}', 'postgres', '${PASSWORD}')`,
  };
}

const mysqlServer = ({ cert, key }: Certificate) =>
  startMariaDb([
    '--innodb-buffer-pool-size=4G',
    '--innodb-log-file-size=2G',
    '--innodb-doublewrite=0',
    '--secure-file-priv=',
    `--ssl-cert=${cert}`,
    `--ssl-key=${key}`,
  ]);

function mysql(port: number): Database {
  const login = [
    '--no-defaults',
    '-h127.0.0.1',
    `-P${port}`,
    '--skip-ssl',
    '-uadmin',
    `-p${PASSWORD}`,
    '--max-allowed-packet=64M',
  ];
  const client = (text: string): Command => [
    installed('mariadb', 'mariadb-client'),
    ...login,
    '--quick',
    '--batch',
    '--raw',
    '-Ne',
    text,
  ];
  const sql = (text: string) => run(client(`USE bench; ${text}`));
  run(client('CREATE DATABASE IF NOT EXISTS bench'));
  return {
    engine: 'mysql',
    url: `mysql://admin:${PASSWORD}@127.0.0.1:${port}/bench`,
    sql,
    create: ({ name, columns }) => sql(`CREATE TABLE ${name} (${columns.replace('TIMESTAMP', 'datetime(6)')})`),
    load: (table, path) => sql(`LOAD DATA INFILE '${path}' INTO TABLE ${table}`),
    settle: (table) => sql(`${indexOn(table)} ANALYZE TABLE ${table.name}`),
    // Over the whole server, so it includes the temporary tables behind information_schema.
    rowsScanned: () => Number(sql("SHOW GLOBAL STATUS LIKE 'Handler_read_rnd_next'").split('\t')[1]),
    floor: (table) => client(`SELECT * FROM bench.${table}`),
    tableFunction: (table) => `mysql('127.0.0.1:${port}', 'bench', '${table}', 'admin', '${PASSWORD}')`,
  };
}

export const ENGINES = {
  postgres: { start: postgresServer, at: postgres },
  mysql: { start: mysqlServer, at: mysql },
} satisfies Record<Engine, object>;

/** It offers TLS, which the clients turn down unless a scenario asks for it. */
export async function startServer(engine: Engine): Promise<Server> {
  const folder = scratchFolder('certificate');
  process.once('exit', () => rmSync(folder, { recursive: true }));
  return ENGINES[engine].start(selfSigned(folder, 'bench'));
}
