import type { TransformConfig } from '../../config/types.ts';
import type { Batches, Change, DataFile } from '../../lake/commit.ts';
import type { FieldIds } from '../../lake/field-ids.ts';
import type { StoredObject } from '../../lake/store.ts';
import type { Column } from '../../values/types.ts';
import type { Audit } from './recipe.ts';
import type { InputColumn } from './select.ts';

export interface TransformState {
  /** A digest of all that the curated rows depend on, apart from the extracted ones. Another one means a rebuild. */
  readonly digest: string;
}

export interface TransformPlan extends TransformState, Pick<Change, 'mode'> {
  readonly batches: Batches;
  readonly config: TransformConfig;
  readonly columns: readonly InputColumn[];
  readonly audit: Audit;
  readonly fieldIds?: FieldIds;
  readonly shares: readonly (readonly StoredObject[])[];
}

export interface TransformReceipt {
  readonly columns: readonly Column[];
  readonly partitionBy: readonly string[];
  readonly files: readonly DataFile[];
  readonly rescued: Readonly<Record<string, number>>;
}
