import { Screen } from '../../cli/terminal/screen.ts';

/** A terminal of that many columns, or a pipe, and the lines that were written to it. */
export function screenOf(columns) {
  let text = '';
  const stream = {
    isTTY: columns !== undefined,
    columns,
    write(more) {
      text += more;
    },
  };
  return { screen: new Screen(stream), stream, text: () => text, lines: () => text.split('\n').slice(0, -1) };
}
