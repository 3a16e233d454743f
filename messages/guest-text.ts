/** GitHub Actions takes `::command::` at the start of a line, after any white space. Colours may be dropped on the way. */
// eslint-disable-next-line no-control-regex
const leadingCommand = /(?<=^|[\r\n])(?=(?:[^\S\r\n]|\x85|\x1b\[[\d;]*m)*::)/g;
/** It takes `##[command]` anywhere, as Azure Pipelines takes `##vso[…]` and TeamCity `##teamcity[…]`. */
const inlineCommand = /(?<=##)(?=(?:vso|teamcity)?\[)/gi;

/** Text that may hold a guest's, in a form that no CI service obeys. */
export function withoutCiCommands(text: string): string {
  return text.replace(leadingCommand, '| ').replace(inlineCommand, ' ');
}

/** What would act on a terminal, turn text around, or be refused in XML. */
const harmful = /(?![\n\t])[\p{Cc}\p{Cs}\p{Bidi_Control}\uFFFE\uFFFF]/gu;

/** Text that may hold a guest's, with `mark` in the place of each such character. */
export function harmless(text: string, mark = '\uFFFD'): string {
  return text.replace(harmful, mark);
}

/** ASCII's controls but for the tab and the line feed, as a terminal echoes them: a backspace is ^H. */
export function withCarets(text: string): string {
  // eslint-disable-next-line no-control-regex
  return text.replace(/[\0-\x08\x0b-\x1f\x7f]/g, (control) => `^${String.fromCharCode(control.charCodeAt(0) ^ 0x40)}`);
}

/** As `harmless`, for what must stay within its line, such as a symbol. */
export function harmlessWord(text: string): string {
  return harmless(text.replace(/[\n\t]/g, '\0'));
}
