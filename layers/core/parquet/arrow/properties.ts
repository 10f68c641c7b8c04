import { Compression, EnabledStatistics, Encoding, WriterPropertiesBuilder } from 'parquet-wasm/node';
import type { Batch } from '../batch.ts';
import { Dictionary } from '../dictionary.ts';
import { type Encodings, FILE_METADATA, isIntegral, ROW_GROUP } from '../file.ts';

/** Arrow gives a dictionary up at this size, so it bounds what a wrong guess costs. */
const DICTIONARY_BYTES = 256 * 1024;

/** Arrow wants a file's encodings in advance, so they are judged by the first batch. A wrong guess costs only bytes. */
export function propertiesFor(first: Batch, encodings: Encodings) {
  const rowsThatFit = first.length > 0 ? Math.ceil((ROW_GROUP.bytes * first.length) / first.bytes) : ROW_GROUP.rows;
  let properties = new WriterPropertiesBuilder()
    .setCompression(Compression.ZSTD)
    .setStatisticsEnabled(EnabledStatistics.Chunk)
    .setKeyValueMetadata(new Map(Object.entries(FILE_METADATA)))
    .setMaxRowGroupSize(Math.min(rowsThatFit, ROW_GROUP.rows))
    .setMaxRowGroupBytes(ROW_GROUP.compressedBytes)
    .setDictionaryPageSizeLimit(DICTIONARY_BYTES)
    .setWriteBatchSize(4096)
    // No setting can name a list's elements, so they keep this one.
    .setDictionaryEnabled(false);
  for (const [index, column] of first.schema.entries()) {
    const values = first.columns[index]!;
    if (values.elements) continue;
    if (Dictionary.startFor(column, values)?.lookUp(values)) {
      properties = properties.setColumnDictionaryEnabled(column.name, true);
    }
    if (encodings === 'compact' && isIntegral(column.type)) {
      properties = properties.setColumnEncoding(column.name, Encoding.DELTA_BINARY_PACKED);
    }
  }
  return properties.build();
}
