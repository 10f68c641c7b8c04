/** The most tasks that a round plans. Each costs a receipt, which one step has to gather. */
export const MAX_TASKS = 1000;

/**
 * A child execution may have 25,000 history events, over all stages of its tables. A lane of tasks takes 11, and 7 more
 * each time that it is called again. `lanes` is what all rounds share. Up to `lanesAtMost` a round still gets a lane for
 * each connection. The rest is for those calls, the steps and retries.
 */
export const EVENTS = { lane: 11, call: 7, lanes: 12_000, lanesAtMost: 16_000 };

/** Below this many bytes of the source, a second reader costs more than it saves. */
export const SMALLEST_RANGE = 32 * 2 ** 20;
