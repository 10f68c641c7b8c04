/** Options for a run in which the given steps fail before they do anything. */
export const failing = (...steps) => ({
  around: (step, _payload, call) => (steps.includes(step) ? Promise.reject(new Error(`${step} broke`)) : call()),
});
