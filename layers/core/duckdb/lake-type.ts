import { elementOf, type LakeType, type ScalarType } from '../values/types.ts';

const SCALARS: Record<string, ScalarType> = {
  BOOLEAN: 'boolean',
  TINYINT: 'tinyint',
  SMALLINT: 'smallint',
  INTEGER: 'int',
  BIGINT: 'bigint',
  HUGEINT: 'decimal(38,0)',
  UTINYINT: 'smallint',
  USMALLINT: 'int',
  UINTEGER: 'bigint',
  UBIGINT: 'decimal(20,0)',
  FLOAT: 'float',
  DOUBLE: 'double',
  DATE: 'date',
  TIMESTAMP: 'timestamp',
  TIMESTAMP_S: 'timestamp',
  TIMESTAMP_MS: 'timestamp',
  'TIMESTAMP WITH TIME ZONE': 'timestamptz',
  BLOB: 'binary',
};

/** The lake type that holds every value of a DuckDB type. `json` is for a nested type, which becomes JSON text. */
export function lakeTypeOf(duckType: string): LakeType | 'json' {
  const element = /^(.+)\[\d*\]$/.exec(duckType)?.[1];
  if (element) {
    const inner = lakeTypeOf(element);
    return inner === 'json' || elementOf(inner) ? 'json' : `array<${inner as ScalarType}>`;
  }
  if (/^(STRUCT|MAP|UNION)\(/.test(duckType)) return 'json';
  return duckType.startsWith('DECIMAL(') ? (duckType.toLowerCase() as ScalarType) : (SCALARS[duckType] ?? 'string');
}
