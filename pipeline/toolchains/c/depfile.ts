/** The prerequisites of the first rule in the make syntax that compilers write for -MD. */
export function parseDepfile(text: string): string[] {
  const [rule] = text.replace(/\\\r?\n/g, ' ').split(/\r?\n/);
  // The colon of a Windows drive has no space after it.
  const prerequisites = rule.replace(/^.*?:(\s|$)/, '');
  const words = prerequisites.match(/(?:\\[ #]|\S)+/g) ?? [];
  return words.map((word) => word.replace(/\\([ #:])/g, '$1').replaceAll('$$', '$'));
}
