/** One parser reads both and would take a # in JSON, but no other tool that opens the file would. */
export const NO_SUCH_COMMENT = {
  json: 'JSON has no comments. Remove this one, or write the file in YAML.',
  yaml: '// and /* do not begin a comment. Use #, or remove the comment.',
};

export const isJson = (file: string, text: string) =>
  /\.json[c5]?$/i.test(file) || /^\s*(\/[/*][^{]*)?\{\s*["/]/.test(text);

const STRING_OR_COMMENT = /("\/\/[^"\n]*"\s*:|(?<![^\s",{}[\]\d])\/[/*])|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*/g;

/** Where JSON has a comment, or a key that stands for one. The parser would take it for part of a key or a value. */
export function findComment(json: string): number | undefined {
  for (const { 1: comment, index } of json.matchAll(STRING_OR_COMMENT)) if (comment) return index;
  return undefined;
}
