import { execute } from '../cli/local/execute.ts';
import { localWorld, startInvocation } from '../cli/local/world.ts';
import { steps } from '../lambdas/steps.ts';
import { loadConfig } from '../layers/core/config/load.ts';
import type { Tracker } from '../layers/core/lake/tracker.ts';
import type { World } from '../layers/core/lake/world.ts';
import { CONFIG, LAKE } from './contenders.ts';

/** What one execution would be billed for on AWS. */
export class Usage {
  transitions = 0;
  invocations = 0;
  /** Summed over the invocations, as they took here. */
  seconds = 0;
  /** PUT, COPY and LIST, which S3 prices alike. */
  s3Writes = 0;
  s3Reads = 0;
  trackerWrites = 0;
  trackerReads = 0;
}

const PART_BYTES = 8 * 1024 ** 2;

export const requestsIn = (usage: Usage) => usage.s3Writes + usage.s3Reads + usage.trackerWrites + usage.trackerReads;

export function counting({ store, tracker, ...rest }: World, usage: Usage): World {
  const counted =
    <A extends unknown[], R>(kind: keyof Usage, call: (...args: A) => R) =>
    (...args: A) => {
      usage[kind]++;
      return call(...args);
    };
  return {
    ...rest,
    store: {
      url: (key) => store.url(key),
      delete: (keys) => store.delete(keys),
      get: counted('s3Reads', store.get.bind(store)),
      tail: counted('s3Reads', store.tail.bind(store)),
      download: counted('s3Reads', store.download.bind(store)),
      putIfAbsent: counted('s3Writes', store.putIfAbsent.bind(store)),
      copy: counted('s3Writes', store.copy.bind(store)),
      list: counted('s3Writes', store.list.bind(store)),
      async upload(key, body) {
        await store.upload(key, body);
        const parts = Math.ceil((await store.get(key))!.length / PART_BYTES);
        usage.s3Writes += parts > 1 ? parts + 2 : 1;
      },
    },
    tracker: {
      get: counted('trackerReads', tracker.get.bind(tracker)) as Tracker['get'],
      list: counted('trackerReads', tracker.list.bind(tracker)),
      put: counted('trackerWrites', tracker.put.bind(tracker)),
    },
  };
}

/** Runs the config in this process, one step at a time, so that each step's time is its own. */
export async function countUsage(): Promise<Usage> {
  const usage = new Usage();
  const world = await localWorld({ config: loadConfig(CONFIG), lake: LAKE });
  const metered = counting(world, usage);
  let turn: Promise<unknown> = Promise.resolve();
  const { tables } = await execute(world, { input: {}, onState: () => usage.transitions++ }, (step, input) => {
    const timed = async () => {
      const began = performance.now();
      const output = await steps[step](input, metered, startInvocation());
      usage.invocations++;
      usage.seconds += (performance.now() - began) / 1000;
      return output;
    };
    turn = turn.then(timed, timed);
    return turn;
  });
  const failed = tables.find(({ error }) => error);
  if (failed) throw new Error(failed.error!.message);
  return usage;
}

// List prices in us-east-1, in dollars.
const PRICE = {
  gbSecond: 0.0000166667,
  invocation: 0.2e-6,
  transition: 25e-6,
  s3Write: 5e-6,
  s3Read: 0.4e-6,
  trackerWrite: 0.625e-6,
  trackerRead: 0.125e-6,
};
const FUNCTION_GB = 1769 / 1024;
/** A function is billed while it waits for S3 or DynamoDB, which it did not have to here. */
const ASSUMED_REQUEST_SECONDS = 0.03;
/** The tracking item takes up to two write units. */
const WRITE_UNITS = 2;

export function estimateDollars(usage: Usage) {
  const waiting = requestsIn(usage) * ASSUMED_REQUEST_SECONDS;
  return {
    lambda: (usage.seconds + waiting) * FUNCTION_GB * PRICE.gbSecond + usage.invocations * PRICE.invocation,
    transitions: usage.transitions * PRICE.transition,
    requests:
      usage.s3Writes * PRICE.s3Write +
      usage.s3Reads * PRICE.s3Read +
      usage.trackerWrites * WRITE_UNITS * PRICE.trackerWrite +
      usage.trackerReads * PRICE.trackerRead,
  };
}
