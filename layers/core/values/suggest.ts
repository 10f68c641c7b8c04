import { closest, distance } from 'fastest-levenshtein';

/** ` Did you mean "x"?` where one of the choices is a likely slip away, and otherwise nothing. `meant` has what each stands for. */
export function didYouMean(typed: string, choices: readonly string[], meant = choices): string {
  if (choices.length === 0) return '';
  const word = typed.toLowerCase().slice(0, 200);
  const lowered = choices.map((choice) => choice.toLowerCase());
  const best = closest(word, lowered);
  const near = distance(word, best) <= Math.max(2, word.length / 3);
  return near ? ` Did you mean "${meant[lowered.indexOf(best)]}"?` : '';
}
