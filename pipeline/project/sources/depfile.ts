/** The prerequisites of the first rule in the make syntax that compilers write for -MD. */
export function parseDepfile(text: string): string[] {
  const [rule] = text.replace(/\\\r?\n/g, ' ').split(/\r?\n/);
  // The colon of a Windows drive has no space after it.
  const prerequisites = rule.replace(/^.*?:(\s|$)/, '');
  const words = prerequisites.match(/(?:\\[ #]|\S)+/g) ?? [];
  return words.map((word) => word.replace(/\\([ #:])/g, '$1').replaceAll('$$', '$'));
}

/** A linker's has one path a line. lld escapes it as compilers do, and GNU ld does not, so both readings are given. */
export function parseLinkersDepfile(text: string): string[] {
  const [rule] = text.split(/\r?\n\r?\n/);
  const lines = rule.split(/ \\\r?\n/).slice(1);
  return [
    ...new Set([...lines.map((line) => line.trim()), ...lines.flatMap((line) => parseDepfile(`: ${line}`).join(' '))]),
  ];
}
