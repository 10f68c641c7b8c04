/** Options for a run in which a stage's tasks fail before they do anything. */
export const failing = (stage) => ({
  around: (step, payload, call) =>
    step === 'build' && payload.stage === stage ? Promise.reject(new Error(`${stage} broke`)) : call(),
});
