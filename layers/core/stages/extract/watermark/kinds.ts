import type { WatermarkType } from '../../../config/types.ts';
import { byValue } from './increment.ts';
import type { WatermarkKind } from './kind.ts';
import { byXid } from './xid/increment.ts';

export const kindOf = (type?: WatermarkType): WatermarkKind => (type === 'xid' ? byXid : byValue);
