import { button, element, fill, withAttributes } from '../common/dom';
import type { Connection } from './connection';
import type { SavedTest } from './protocol';

/** Asks for a name, and has osdev save what was done since the boot as a test. */
export function openSaveDialog(connection: Connection, onClose: () => void): void {
  const name = withAttributes(element('input'), {
    required: true,
    maxlength: 100,
    placeholder: 'shell',
    spellcheck: false,
  });
  const [withScreen, replays] = [true, false].map((checked) =>
    Object.assign(element('input'), { type: 'checkbox', checked }),
  );
  const problem = withAttributes(element('p.note.bad'), { role: 'alert', hidden: true });
  const form = element(
    'form.stack.padded',
    element(
      'p.faint',
      'What you have done since this boot, and what the guest answered, becomes a script in osdev.toml.',
    ),
    element('label.field', 'Name', name),
    element('label', withScreen, 'Compare the last screen'),
    element('label', replays, 'Replay it after each boot'),
    problem,
    element(
      'div.actions',
      button('Cancel', () => dialog.close()),
      element('button.primary', 'Save'),
    ),
  );
  const heading = element('header', element('h2', 'Save as a test'));
  const dialog = withAttributes(element('dialog.card', heading, form), { 'aria-label': 'Save as a test' });
  const showSaved = ({ name, files, toml }: SavedTest) => {
    const done = button('Done', () => dialog.close(), 'primary');
    const where = element(
      'p',
      `Saved in ${files.join(' and ')}.`,
      element('br'),
      'To run it: ',
      element('code', `osdev test ${name}`),
    );
    fill(
      dialog,
      heading,
      element('div.stack.padded', where, element('pre.scrolls', toml), element('div.actions', done)),
    );
    done.focus();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    connection
      .ask('save', { name: name.value, withScreen: withScreen.checked, replays: replays.checked })
      .then(showSaved, ({ message }: Error) => (fill(problem, message).hidden = false));
  };
  dialog.onclose = () => {
    dialog.remove();
    onClose();
  };
  document.body.append(dialog);
  dialog.showModal();
}
