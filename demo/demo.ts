// Starts a Postgres with a small shop in it, and copies that into .demo/ with the real CLI.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { styleText } from 'node:util';
import pg from 'pg';
import { PASSWORD, startPostgres } from '../servers/postgres.ts';

process.chdir(join(import.meta.dirname, '..'));
const LAKE = '.demo';
const PLACE = ['--config', 'demo/tidemark.yaml', '--lake', LAKE];

const say = (text: string) => console.log(`\n${styleText('bold', text)}`);

async function tidemark(...args: string[]): Promise<void> {
  console.log(styleText('dim', `$ tidemark ${args.map((arg) => (arg.includes(' ') ? `"${arg}"` : arg)).join(' ')}`));
  const [code] = await once(
    spawn(process.execPath, ['dist/cli/tidemark.js', ...args, ...PLACE], { stdio: 'inherit' }),
    'close',
  );
  if (code !== 0) throw new Error(`tidemark ${args[0]} exited with ${code}.`);
}

async function tour(shop: pg.Client, slowWriter: pg.Client): Promise<void> {
  await shop.query(readFileSync('demo/shop.sql', 'utf8'));
  say('1. The first run copies everything.');
  await tidemark('run');

  say('2. A customer moves and one leaves. Order 50001 is left uncommitted, while 50002 commits.');
  const order = "INSERT INTO orders (customer_id, sku, region, total) VALUES (1, 'MUG-1', 'north', 9.95)";
  await slowWriter.query(`BEGIN; ${order}`);
  await shop.query(
    `${order}; UPDATE customers SET city = 'Oslo', updated_at = now() WHERE id = 7; DELETE FROM customers WHERE id = 500`,
  );
  await tidemark('run');

  say('3. Order 50001 commits late, below the mark. It still arrives, once.');
  await slowWriter.query('COMMIT');
  await tidemark('run', 'orders');
  await tidemark('query', 'SELECT id, region, total, _tm_batch FROM orders WHERE id >= 50000 ORDER BY id');

  say('4. The curated table has exact decimals and a month to partition by.');
  await tidemark(
    'query',
    'SELECT year_month, count(*) AS orders, sum(total) AS revenue FROM orders_curated GROUP BY 1 ORDER BY 1',
  );

  say('5. The mirror has the customers as they are now, and history has every version.');
  await tidemark('query', 'SELECT id, city FROM customers WHERE id IN (7, 500)');
  await tidemark(
    'query',
    'SELECT id, city, action, is_current, valid_from, valid_to FROM customers_history WHERE id IN (7, 500) ORDER BY id, valid_from',
  );

  say('6. The lake, and a check of every value against the source.');
  await tidemark('status');
  await tidemark('verify');
  say(`The lake stays in ${LAKE}. Try: npm run -s tidemark -- query "FROM products" --lake ${LAKE}`);
}

rmSync(LAKE, { recursive: true, force: true });
const server = await startPostgres();
process.env.SHOP_URL = `postgres://postgres:${PASSWORD}@127.0.0.1:${server.port}/postgres`;
const clients = [new pg.Client(process.env.SHOP_URL), new pg.Client(process.env.SHOP_URL)] as const;
try {
  await Promise.all(clients.map((client) => client.connect()));
  await tour(...clients);
} finally {
  await Promise.all(clients.map((client) => client.end()));
  await server.stop();
}
