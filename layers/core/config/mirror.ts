import { detectDeletes } from './duration.ts';
import { columnName } from './scalars.ts';
import { listOf, section, switchable } from './shapes.ts';

export const mirror = switchable(
  section({
    key: listOf(columnName, 1).optional().describe('The columns that identify a row. Default: the primary key.'),
    detect_deletes: detectDeletes
      .prefault(true)
      .describe("Find deleted rows by scanning the source's keys: in every run, never, or at most as often as this."),
  }),
);
