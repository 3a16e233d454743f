import { utf16Bytes, utf8Bytes } from '../../../../formats/bytes';
import type { Routine } from '../core/gate';
import type { Redirection } from './command-line';
import { ifPossible } from './files';
import type { Shell } from './shell';
import { BYTE_ORDER_MARK, type Diversions, textIn } from './streams';

/** Runs a command with its redirections (UEFI Shell 2.2, section 3.4.4). Its output is stored when it ends. */
export function* redirected<T>(
  shell: Shell,
  redirections: Redirection[],
  pipes: Diversions,
  work: Routine<T>,
): Routine<T> {
  const diversions = { ...pipes };
  for (const redirection of redirections) {
    const { stream } = redirection;
    diversions[stream] = { text: stream === 'in' ? yield* load(shell, redirection) : '' };
    if (stream !== 'in') yield* store(shell, redirection, '');
  }
  const result = yield* shell.streams.diverted(diversions, work);
  for (const redirection of redirections) {
    const { stream } = redirection;
    if (stream !== 'in') yield* store(shell, { ...redirection, appends: true }, diversions[stream]?.text ?? '');
  }
  return result;
}

function* load({ variables, files, mappings }: Shell, { target, encoding }: Redirection): Routine<string> {
  if (encoding === 'variable') return variables.get(target) ?? '';
  return textIn(yield* files.read(mappings.resolve(target))).replaceAll('\n', '\r\n');
}

function* store(
  { variables, files, mappings }: Shell,
  { target, encoding, appends }: Redirection,
  text: string,
): Routine {
  if (encoding === 'variable') {
    const old = variables.get(target);
    const value = (appends ? (old ?? '') : '') + text.replace(/\r\n$/, '');
    if (value || old) variables.set(target, value);
  } else if (!/^null?$/i.test(target)) {
    const place = mappings.resolve(target);
    const isNew = !appends || !(yield* ifPossible(files.entryAt(place)))?.fields.fileSize;
    const bytes = encoding === 'ascii' ? utf8Bytes(text) : utf16Bytes((isNew ? BYTE_ORDER_MARK : '') + text);
    yield* appends ? files.append(place, bytes) : files.replace(place, bytes);
  }
}
