import { OsdevError } from '../../../messages/osdev-error';
import { symbolsAmong } from '../scene';
import { formatView, viewOf, VIEWS } from '../views/views';
import type { MonitorCommand, MonitorCommands, Outlook } from './commands';
import { evaluate } from './expression';

/** Each view as a command of its own name. */
export function viewCommands(outlook: Outlook): MonitorCommands {
  const commands = VIEWS.map(({ name, summary, takesAddress }): [string, MonitorCommand] => {
    const run = async (rest: string) => {
      const { machine, processor } = outlook;
      const symbols = symbolsAmong(machine, await outlook.kernels());
      const address =
        takesAddress && rest ? evaluate(rest, machine.pc.processors[processor].state, symbols) : undefined;
      const findings = name === 'findings' ? await outlook.findings?.() : undefined;
      const view = viewOf(machine, name, { processor, symbols, address, findings });
      const sections = view.sections.filter(
        ({ title }) => takesAddress || title.toLowerCase().includes(rest.toLowerCase()),
      );
      if (sections.length === 0) throw new OsdevError(`No table of ${name} has "${rest}" in its title.`);
      return formatView({ ...view, sections });
    };
    return [name, { help: [takesAddress ? '[ADDRESS]' : '', `show ${summary}`], run }];
  });
  return Object.fromEntries(commands);
}
