import { expect, test } from 'vitest';
import { withDatabase } from '../../layers/core/duckdb/database.ts';
import { guessRelations } from '../../layers/core/inspect/model/inference.ts';
import { findRelations } from '../../layers/core/inspect/model/relations.ts';
import { runStatements } from '../../layers/core/inspect/model/statements.ts';

/** From `schema.table(*key column:type …)`. Columns are integers unless they say otherwise. */
function tableOf(text) {
  const [, schema = 'public', noun, list] = /^(?:(\w+)\.)?(\w+)\((.*)\)$/.exec(text);
  const columns = list.split(' ').map((column) => column.split(':'));
  return {
    name: text.split('(')[0],
    stage: 'extract',
    noun,
    origin: { source: 'db', schema, table: noun },
    columns: columns.map(([name, type = 'int']) => ({ name: name.replace('*', ''), type })),
    primaryKey: columns.flatMap(([name]) => (name.startsWith('*') ? name.slice(1) : [])),
    foreignKeys: [],
  };
}

const guesses = (...tables) =>
  guessRelations(tables.map(tableOf)).map(
    ({ parent, child }) => `${child.table.name}.${child.column} > ${parent.table.name}.${parent.column}`,
  );

test.each([
  [['actor(*actor_id first_name:string)', 'staff(*staff_id first_name:string)'], []],
  [['a(*id postal_code:string status)', 'b(*id postal_code:string status)'], []],
  [['a(*code:string)', 'b(*id code:string)'], []],
  [['a(*day:date)', 'b(*id day:date)'], []],
  [['customers(*id)', 'orders(*id customer_id:string)'], []],
  [['a(*entity_id)', 'b(*entity_id)', 'c(*id entity_id)'], []],
  [['customers(*id)', 'orders(*id customer_id:bigint)'], ['orders.customer_id > customers.id']],
  [['categories(*categoryid)', 'items(*id categoryid)'], ['items.categoryid > categories.categoryid']],
  [['dim_date(date_key)', 'sales(date_key)'], ['sales.date_key > dim_date.date_key']],
  [['products(*sku:string)', 'stock(*id sku:string)'], ['stock.sku > products.sku']],
  [['film(*film_id)', 'film_text(*film_id)'], ['film_text.film_id > film.film_id']],
  [['a.users(*id)', 'b.users(*id)', 'b.posts(user_id)', 'c.posts(user_id)'], ['b.posts.user_id > b.users.id']],
])('%j suggests %j', (tables, expected) => expect(guesses(...tables)).toEqual(expected));

test('hundreds of tables that share columns do not relate to each other', () => {
  const tables = Array.from({ length: 200 }, (_, i) => `t${i}(*id tenant_id store_id name:string)`);
  expect(guesses('stores(*id)', ...tables)).toEqual(tables.map((_, i) => `t${i}.store_id > stores.id`));
});

test.each([
  { parent: [1, 2, 3], child: [1, 1, 2, 9], found: true },
  { parent: [1, 2, 3], child: [], found: true },
  { parent: [1, 2, 3], child: [1, 8, 9], found: false },
  { parent: [1, 1, 2], child: [1], found: false },
])('the values $child of a child and $parent of its parent bear a guess out: $found', async ({ found, ...rows }) => {
  const values = { users: rows.parent, posts: rows.child };
  const measures = {
    count: async ({ name }) => ({ count: values[name].length, distinct: new Set(values[name]).size }),
    common: async () => new Set(rows.child.filter((value) => rows.parent.includes(value))).size,
  };
  expect(await findRelations(['users(id)', 'posts(user_id)'].map(tableOf), measures)).toHaveLength(+found);
});

test("query's SQL may set things up for its result, but not seem to change a table", () =>
  withDatabase(async (db) => {
    await db.run('CREATE VIEW t AS SELECT 1 AS id');
    const rows = async (sql) => (await runStatements(db.connection, sql)).getRowsJson();
    for (const sql of [
      'DROP VIEW t',
      'DROP TABLE t',
      'DROP VIEW t; SELECT 1',
      'ALTER VIEW t RENAME TO u',
      'CREATE TABLE u AS FROM t',
      'DELETE FROM t',
      'TRUNCATE t',
      'UPDATE t SET id = 2',
      'INSERT INTO t VALUES (2)',
    ]) {
      await expect.soft(rows(sql), sql).rejects.toThrow(/only reads/);
    }
    await expect(rows('; -- nothing')).rejects.toThrow(/empty/);
    expect(await rows('CREATE TABLE v AS FROM t; INSERT INTO v VALUES (2); SELECT max(id) FROM v')).toEqual([[2]]);
    expect(await rows('PIVOT t ON id USING max(id)')).toEqual([[1]]);
    expect(await rows(`COPY t TO '${db.newPath()}'`)).toEqual([['1']]);
    expect(await rows('SHOW TABLES')).toEqual([['t'], ['v']]);
  }));
