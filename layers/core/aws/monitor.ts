import type { Logger } from '@aws-lambda-powertools/logger';
import { Metrics } from '@aws-lambda-powertools/metrics';
import type { Outcome } from '../lake/outcome.ts';
import type { Monitor } from '../lake/world.ts';
import { METRIC_NAMESPACE, type MetricName } from './deployment.ts';

type Measure = readonly [MetricName, 'Count' | 'Bytes' | 'Seconds', number];

/** Metrics leave as log lines, so they need no permission and no VPC endpoint. */
export function awsMonitor(logger: Logger, deployment: string, database: string): Monitor {
  const metrics = new Metrics({ namespace: METRIC_NAMESPACE, serviceName: deployment });
  return {
    progress(table, rows) {
      logger.debug('Rows read', { table, rows });
    },

    async committed(event) {
      const { putCommitEvent } = await import('./commit-event.ts');
      await putCommitEvent({ deployment, database, ...event });
      logger.info('Committed', { commit: event });
    },

    finished(outcome) {
      const warned = Object.values(outcome.stages).some((stage) => stage.warnings.length > 0);
      if (outcome.error) logger.error('Table failed', { outcome });
      else logger[warned ? 'warn' : 'info']('Table finished', { outcome });

      // Once for the deployment, since an alarm cannot search over tables, and once for the table.
      for (const table of [undefined, outcome.table]) {
        if (table) metrics.addDimension('table', table);
        for (const measure of measures(outcome)) metrics.addMetric(...measure);
        metrics.publishStoredMetrics();
      }
    },
  };
}

function measures({ stages, seconds, error, last_success_at }: Outcome): Measure[] {
  const rescued = Object.values(stages).flatMap((stage) => Object.values(stage.rescued));
  const always: Measure[] = [
    ['Rows', 'Count', stages.extract?.rows ?? 0],
    ['Bytes', 'Bytes', stages.extract?.bytes ?? 0],
    ['Duration', 'Seconds', seconds],
    ['RescuedValues', 'Count', rescued.reduce((sum, count) => sum + count, 0)],
    ['Failures', 'Count', error ? 1 : 0],
  ];
  if (!last_success_at) return always;
  return [...always, ['SecondsSinceSuccess', 'Seconds', Math.max(0, Date.now() - Date.parse(last_success_at)) / 1000]];
}
