import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { freePort, launch, scratchFolder, unprivileged } from '../../servers/launch.ts';
import { PASSWORD } from '../../servers/postgres.ts';
import { database, lakeFor, serves } from '../support/fixtures.ts';
import { startServer } from '../support/servers.ts';
import { expectSame, GATED, gate, keeperOf, numbered } from './source.ts';

/** A streaming replica that cancels any query in the way of its recovery at once. */
async function startReplica(primary, db) {
  const folder = scratchFolder('replica');
  const data = join(folder, 'data');
  const [start, stop] = serves('postgres', 15)
    ? ["pg_backup_start('replica', true)", 'pg_backup_stop(false)']
    : ["pg_start_backup('replica', true, false)", 'pg_stop_backup(false, false)'];
  await db.sql(`SELECT ${start}`);
  cpSync(primary.data, data, { recursive: true });
  const [{ labelfile }] = await db.sql(`SELECT labelfile FROM ${stop}`);
  rmSync(join(data, 'postmaster.pid'));
  writeFileSync(join(data, 'backup_label'), labelfile);
  writeFileSync(join(data, 'standby.signal'), '');
  execFileSync('chmod', ['700', data]);
  if (unprivileged.uid) execFileSync('chown', ['-R', String(unprivileged.uid), data]);

  const port = await freePort();
  const settings = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    fsync: 'off',
    max_standby_streaming_delay: 0,
    primary_conninfo: `host=127.0.0.1 port=${primary.port} user=postgres password=${PASSWORD}`,
  };
  const [command] = readFileSync(join(primary.data, 'postmaster.opts'), 'utf8').split(' "');
  const args = ['-D', data, ...Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`])];
  return launch({ command, args, folder, port, ready: /ready to accept read.only/, stopSignal: 'SIGQUIT' });
}

test("a replica's recovery conflict is retried, and its weaker guarantee and its unlogged tables are named", async () => {
  const primary = await startServer('postgres', { autovacuum: 'off' });
  onTestFinished(() => primary.stop());
  const db = await database('postgres', numbered(30), { port: primary.port });
  await gate(db, 15);
  await db.sql('CREATE UNLOGGED TABLE scratch (id int)');
  const replica = await startReplica(primary, db);
  onTestFinished(() => replica.stop());

  const login = { host: db.host, port: replica.port, user: 'postgres', password: PASSWORD, database: db.name };
  const client = new pg.Client(login).on('error', () => {});
  await client.connect();
  const keeper = await keeperOf(db, { query: async (sql) => (await client.query(sql)).rows });
  const lake = lakeFor({ ...db, url: db.url.replace(`:${primary.port}/`, `:${replica.port}/`) }, GATED);

  const errors = [];
  const around = (_step, _payload, call) =>
    call().catch(async (error) => {
      errors.push(`${error.name}: ${error.message}`);
      await keeper.open();
      throw error;
    });
  const run = lake.run({}, { around });
  await keeper.reached();
  await db.sql('ALTER TABLE t ADD later int');
  expect((await run).stages.extract.guarantee).toMatch(/late_commit_window.*replica/);
  expect(errors).toContainEqual(expect.stringMatching(/^TransientError: .*conflict with recovery/));
  await expectSame(lake);

  lake.configure('scr*');
  expect(await lake.failure()).toMatch(/unlogged.* during recovery.*`exclude`/);
});
