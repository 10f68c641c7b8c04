/** A table with each of the lake's types at its edges, in dates that ClickHouse can hold. */
export const EVERY_TYPE = `
  CREATE TABLE t (id int PRIMARY KEY, flag boolean, small smallint, big bigint, single real, ratio float8,
    price numeric(9,2), cost numeric(18,4), vast numeric(30,10), day date, wall timestamp, at timestamptz,
    note text, blob bytea, tags text[], sizes int[]);
  INSERT INTO t VALUES
    (1, true, -32768, -9223372036854775808, 0.1, '-0', -1.28, 0.0001, -12345678901234567890.0123456789, '1969-12-31',
      '1969-12-31 23:59:59.999999', '1900-01-01 00:00Z', '', '\\x', '{}', '{1,NULL}'),
    (2, false, 32767, 9223372036854775807, '-Infinity', 0, 1.28, -99999999999999.9999, 0, '2299-12-31',
      '2024-02-29 12:00', '2024-03-01 00:30+02', repeat('é', 40) || '😀', '\\xffffffffffffffffffffffffffffffffffff00', '{a,"b,c"}', '{}'),
    (3, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
    (4, true, 0, 9007199254740993, 'NaN', 1e300, 0, 1, 1, '1970-01-01', '1970-01-01', '1970-01-01 00:00Z', 'a/b=%20 ''x''', '\\x00', NULL, '{7}')`;

export const IDENTITIES = ['flag', 'small', 'big', 'single', 'ratio', 'price', 'vast', 'day', 'wall', 'at', 'note'];
export const PERIODS = ['day(at)', 'month(wall)', 'year(day)'];
