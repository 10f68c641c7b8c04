import { setTimeout as sleep } from 'node:timers/promises';
import { seeded } from './random.ts';

const microsNow = ({ engine }) =>
  engine === 'postgres' ? 'extract(epoch FROM now()) * 1000000' : 'UNIX_TIMESTAMP(now(6)) * 1000000';

export const createTable = ({ types }, { versioned }) => `
  CREATE TABLE t (
    id ${types.serial} PRIMARY KEY,
    token varchar(20) NOT NULL UNIQUE,
    version int NOT NULL DEFAULT 1,
    changed ${types.timestamptz} DEFAULT ${types.now},
    created ${types.timestamptz} DEFAULT ${types.now},
    updated ${types.timestamptz},
    micros bigint
  ) ${versioned ? 'WITH SYSTEM VERSIONING' : ''}`;

/** Two connections write without a pause. A third keeps each transaction open over one to three runs. */
export class Writers {
  /** The latest committed version of each row that has not been picked for deletion. */
  committed = new Map();
  rolledBack = new Set();
  deleted = new Set();
  /** Counted up by whoever starts a run. */
  runs = 0;
  #stopping = false;
  #loops;

  constructor(db, seed, { updates, keeps = 30 }) {
    this.keeps = keeps;
    this.#loops = Promise.all(
      ['a', 'b', 'slow'].map(async (name) =>
        this.#write(db, await db.connect(), name, seeded(`${seed}/${name}`), updates),
      ),
    );
  }

  stop() {
    this.#stopping = true;
    return this.#loops;
  }

  /** Each writer changes only rows of its own, so that none waits for another's locks. */
  async #write(db, { query }, name, draw, updates) {
    const touch = `changed = ${db.types.now}, updated = ${db.types.now}, micros = ${microsNow(db)}`;
    const own = [];
    for (let count = 0; !this.#stopping; count++) {
      const token = `${name}-${count}`;
      const updated = updates && own.length > 0 && draw(2) === 0 ? own[draw(own.length)] : undefined;
      await query('BEGIN');
      await query(`INSERT INTO t (token, micros) VALUES ('${token}', ${microsNow(db)})`);
      if (updated) await query(`SAVEPOINT s; UPDATE t SET version = version + 1, ${touch} WHERE token = '${updated}'`);
      await (name === 'slow' ? this.#outlast(1 + draw(3)) : sleep(draw(40)));

      const commits = draw(10) > 0;
      await query(commits ? 'COMMIT' : 'ROLLBACK');
      if (!commits) this.rolledBack.add(token);
      else {
        own.push(token);
        this.committed.set(token, 1);
        if (updated) this.committed.set(updated, this.committed.get(updated) + 1);
      }
      if (own.length > this.keeps && draw(4) === 0) {
        const oldest = own.shift();
        this.committed.delete(oldest);
        await query(`DELETE FROM t WHERE token = '${oldest}'`);
        this.deleted.add(oldest);
      }
    }
  }

  async #outlast(runs) {
    for (const last = this.runs + runs; this.runs <= last && !this.#stopping; ) await sleep(10);
  }
}
