import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  CLICKHOUSE_OUTPUT,
  type Copy,
  clear,
  configure,
  digestOf,
  LAKE,
  megabytes,
  parquetFiles,
  runClickHouse,
  runTidemark,
} from './contenders.ts';
import type { Database } from './engines.ts';
import { type Cost, measure, medianCost } from './measure.ts';
import { type BenchTable, writeRows } from './tables.ts';
import type { Usage } from './usage.ts';

export type Result = Cost & { readonly size: number };

export interface Race {
  readonly name: string;
  readonly writers: ReadonlyMap<string, Result>;
  readonly clickHouse: Result;
  readonly floor?: Cost;
}

export interface Plan {
  readonly rows: number;
  readonly runs: number;
  readonly writers: readonly string[];
}

export const liveFiles = () => parquetFiles(join(LAKE, 'extract'));

/** One engine's server, the ways to measure it, and what was found. */
export class Bench {
  readonly races: Race[] = [];
  readonly findings: [what: string, result: string][] = [];
  readonly usage: Record<string, Usage> = {};
  readonly db: Database;
  readonly plan: Plan;

  constructor(db: Database, plan: Plan) {
    this.db = db;
    this.plan = plan;
  }

  /** A server that was kept may have the table already. */
  provide(table: BenchTable): void {
    if (this.db.sql(`SELECT 1 FROM information_schema.tables WHERE table_name = '${table.name}'`) !== '') return;
    this.db.create(table);
    this.append(table);
    this.db.settle(table);
  }

  append(table: BenchTable, first?: number, last?: number): void {
    const path = join(tmpdir(), `tidemark-bench-${process.pid}.tsv`);
    writeRows(table, path, first, last);
    this.db.load(table.name, path);
    rmSync(path);
  }

  /** Each writer, ClickHouse and the floor in turn, so that a noisy minute hits them all. */
  async race(
    name: string,
    tables: readonly object[],
    copies: readonly Copy[],
    { reset = () => clear(LAKE), floor = false } = {},
  ): Promise<void> {
    const { db, plan } = this;
    const ours = new Map(plan.writers.map((writer) => [writer, { costs: [] as Cost[], size: 0, digest: '' }]));
    const [theirs, floors]: [Cost[], Cost[]] = [[], []];
    for (let run = 0; run < plan.runs; run++) {
      for (const [writer, found] of ours) {
        configure(db, tables, { parquet: { writer } });
        reset();
        const before = new Set(copies[0]!.where ? liveFiles() : []);
        found.costs.push(await runTidemark());
        const written = liveFiles().filter((file) => !before.has(file));
        found.size = megabytes(written);
        found.digest ||= await digestOf(written);
      }
      theirs.push(await runClickHouse(db, copies));
      if (floor) floors.push(await measure(db.floor(copies[0]!.table)));
    }
    const peers = parquetFiles(CLICKHOUSE_OUTPUT);
    const expected = await digestOf(peers, liveFiles());
    for (const [writer, { digest }] of ours) {
      if (digest !== expected) throw new Error(`The outputs differ: ${writer} has ${digest}, ClickHouse ${expected}.`);
    }
    this.races.push({
      name,
      writers: new Map([...ours].map(([writer, { costs, size }]) => [writer, { ...medianCost(costs), size }])),
      clickHouse: { ...medianCost(theirs), size: megabytes(peers) },
      floor: floor ? medianCost(floors) : undefined,
    });
  }

  async median(measured: () => Promise<Cost>): Promise<Cost> {
    const costs = [];
    for (let run = 0; run < this.plan.runs; run++) costs.push(await measured());
    return medianCost(costs);
  }

  /** A first load with each writer and no rival, and what `tell` makes of it. */
  async alone(name: string, table: object, source: object, tell: (result: Result) => string): Promise<void> {
    for (const writer of this.plan.writers) {
      configure(this.db, [table], { ...source, parquet: { writer } });
      const cost = await this.median(() => {
        clear(LAKE);
        return runTidemark();
      });
      this.findings.push([`${name}, ${writer}`, tell({ ...cost, size: megabytes(liveFiles()) })]);
    }
  }
}
