import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { PASSWORD } from '../../servers/postgres.ts';
import { database, lakeFor } from '../support/fixtures.ts';
import { backUp } from '../support/postgres-copies.ts';
import { startServer } from '../support/servers.ts';
import { expectSame, GATED, gate, keeperOf, numbered } from './source.ts';

test("a replica's recovery conflict is retried, and its weaker guarantee and its unlogged tables are named", async () => {
  const primary = await startServer('postgres', { autovacuum: 'off' });
  onTestFinished(() => primary.stop());
  const db = await database('postgres', numbered(30), { port: primary.port });
  await gate(db, 15);
  await db.sql('CREATE UNLOGGED TABLE scratch (id int)');
  const replica = await backUp(primary, db, { standby: true });
  // It cancels any query in the way of its recovery at once.
  await replica.start({ max_standby_streaming_delay: 0 });

  const login = { host: db.host, port: replica.port, user: 'postgres', password: PASSWORD, database: db.name };
  const client = new pg.Client(login).on('error', () => {});
  await client.connect();
  const keeper = await keeperOf(db, { query: async (sql) => (await client.query(sql)).rows });
  const lake = lakeFor({ ...db, url: replica.url }, GATED);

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
