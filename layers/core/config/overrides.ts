import { mark } from './mark.ts';
import { refuse } from './problems.ts';
import { choice, columnName, flag, integer } from './scalars.ts';
import type { Overrides } from './types.ts';

/** The settings that a table and an execution's input share. */
export const overrideKeys = {
  extract_type: choice({ FE: ['full'], PE: ['partial', 'incremental'] }, ['full', 'incremental'])
    .optional()
    .describe(
      'full (FE) replaces the table; incremental (PE) appends new rows. Default: incremental with hwm_col_name.',
    ),
  reingest: flag.optional().describe('Read an incremental table from the start, and replace it.'),
  allow_reset: flag
    .optional()
    .describe('Accept a source whose maximum fell far behind the mark, and go on from there.'),
  lwm_value: mark.optional().describe('A first run takes rows above this. Default: from the start.'),
  hwm_value: mark.optional().describe('A first run takes rows up to and including this. -1 is no bound.'),
  partition_column: columnName.optional().describe('The column that splits the read. Default: the primary key.'),
  lower_bound: mark.optional().describe('With upper_bound, shapes the ranges. Never filters.'),
  upper_bound: mark.optional().describe('With lower_bound, shapes the ranges. Never filters.'),
  num_partitions: integer(1, 1000).optional().describe('How many ranges to read. Default: by size.'),
  fetchsize: integer(1, 2 ** 31 - 1)
    .optional()
    .describe('The most rows in a batch.'),
  repartition_dataframe: flag.optional().describe("Even out the ranges by the data's real spread, despite bounds."),
};

export function checkBounds({ lower_bound, upper_bound }: Overrides): void {
  if (lower_bound && !upper_bound) refuse('needs upper_bound as well. Give both or neither.', 'lower_bound');
  if (upper_bound && !lower_bound) refuse('needs lower_bound as well. Give both or neither.', 'upper_bound');
  if (Number(lower_bound) > Number(upper_bound)) refuse('is above upper_bound.', 'lower_bound');
}
