import type { Encoding } from '../dialect.ts';
import { KEY_IN_HEX, STORED_BYTES } from '../stored-text.ts';

// CONVERT is used throughout, since CAST gives NULL for a value above max_allowed_packet.

/** Every character of these has a Unicode form. MySQL's latin1 maps even the five bytes that cp1252 leaves out. */
const ALL_UNICODE = /^(utf|ucs2$|latin1$)/;

export const mayLackUnicode = ({ name }: Encoding) => !ALL_UNICODE.test(name);

export const storedBytes = (text: string) => `CONVERT(${text} USING binary)`;
const unicode = (text: string) => `CONVERT(${text} USING utf8mb4)`;

/** The characters of a text, less its question marks. A conversion that loses a character lowers it. */
export const characterCount = (text: string) => `CHAR_LENGTH(REPLACE(${text}, '?', ''))`;

/** Whether the text comes back from Unicode as the same bytes. */
function returns(text: string, { name }: Encoding): string {
  return `${storedBytes(`CONVERT(${unicode(text)} USING ${name.replace(/\W/g, '')})`)} = ${storedBytes(text)}`;
}

/**
 * The text in UTF-8, or its stored bytes if a character became `?` or, as in big5 and tis620, U+FFFD. One that does
 * not return is no such case by itself: cp932 has two codes for hundreds of characters.
 */
export function textOrStoredBytes(text: string, { name }: Encoding): string {
  // Of these character sets, only gb18030 has a U+FFFD of its own.
  const kept = name === 'gb18030' ? unicode(text) : `REPLACE(${unicode(text)}, _utf8mb4 X'efbfbd', '')`;
  // Above max_allowed_packet, CONCAT gives NULL. The mark alone says so.
  const marked = `COALESCE(CONCAT(X'${STORED_BYTES}', ${storedBytes(text)}), X'${STORED_BYTES}')`;
  // A conversion that fails may also give NULL.
  return `IF(${characterCount(kept)} <=> ${characterCount(text)}, ${storedBytes(unicode(text))}, ${marked})`;
}

/** A key's text, or its bytes in hex if it does not return, may hold a surrogate, or could be taken for such hex. */
export function textOrHex(text: string, encoding: Encoding): string {
  const prefix = Buffer.from(KEY_IN_HEX).toString('hex').toUpperCase();
  const plain = `${returns(text, encoding)} AND HEX(${unicode(text)}) NOT REGEXP '^${prefix}|ED[AB]'`;
  return `IF(${plain}, ${storedBytes(unicode(text))}, ${storedBytes(`CONCAT(_utf8mb4 X'${prefix}', LOWER(HEX(${text})))`)})`;
}
