import type { SourceConfig } from '../../config/types.ts';
import type { TrackingItem } from '../../lake/tracker.ts';
import type { World } from '../../lake/world.ts';
import { resolveTargets } from '../../pipeline/resolve.ts';
import type { Target } from '../../pipeline/run.ts';
import { ADVICE } from '../../sources/engines.ts';
import { findLogin, type Login } from '../../sources/login.ts';
import { DIALECTS, withSession } from '../../sources/session.ts';
import { plannerFor, troubleOf } from '../planner.ts';
import { type Finding, judgeSecret, judgeTls, type Remark } from './finding.ts';
import { checkTable } from './table-checks.ts';

/** How a refusal for want of a grant ends. */
const DENIED = /; `tidemark doctor` prints the statement\.$/;

async function checkConnection({ secrets }: World, source: SourceConfig) {
  const advice = ADVICE[source.db_engine];
  let login: Login | undefined;
  try {
    login = await findLogin(source, secrets, DIALECTS[source.db_engine].defaultPort);
    const { server, account } = await withSession(source, secrets, advice.identify);
    const message = `Connected to ${server} at ${login.host}:${login.port} as ${login.user}.`;
    return {
      account,
      remarks: [
        { check: 'connection', level: 'ok', message },
        ...judgeSecret(login),
        judgeTls(login),
      ] satisfies Remark[],
    };
  } catch (error) {
    const message = troubleOf(error).replace(DENIED, '.');
    const fix = login && advice.allowConnecting(login, message);
    return { remarks: [{ check: 'connection', level: 'error', message, fix }] satisfies Remark[] };
  }
}

async function examineTable(world: World, target: Target, items: readonly TrackingItem[], account: string) {
  const source = world.config.sources[target.origin.source]!;
  const advice = ADVICE[source.db_engine];
  try {
    const job = plannerFor(world, target, items);
    // A connection for each table, since a refusal ends a transaction and locks last as long as one.
    return await withSession(source, world.secrets, (session) => checkTable(job, session, account));
  } catch (error) {
    const message = troubleOf(error);
    const hidden = advice.hidesDeniedTables && message.startsWith('There is no table') && !target.placeholder;
    const remark: Remark =
      DENIED.test(message) || hidden
        ? {
            check: 'grant',
            level: 'error',
            message: message.replace(DENIED, '.'),
            fix: advice.allowReading(account, target.origin),
          }
        : { check: 'table', level: 'error', message };
    return [remark];
  }
}

/** Checks the selected tables, or all, and their sources, over one connection at a time. */
export async function examine(world: World, selectors?: readonly string[]): Promise<Finding[]> {
  const items = await world.tracker.list();
  const targets = await resolveTargets(world, items, selectors);
  const findings: Finding[] = [];
  for (const source of new Set(targets.map(({ origin }) => origin.source))) {
    const { account, remarks } = await checkConnection(world, world.config.sources[source]!);
    findings.push(...remarks.map((remark) => ({ source, ...remark })));
    if (account === undefined) continue;
    for (const target of targets.filter(({ origin }) => origin.source === source)) {
      const found = await examineTable(world, target, items, account);
      findings.push(...found.map((remark) => ({ source, table: target.name, ...remark })));
    }
  }
  return findings;
}
