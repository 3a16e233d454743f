import { latin1Bytes, latin1Text, sameBytes, swapPairs, utf16Text, utf8Bytes, utf8Text } from './bytes';
import { OsdevError } from '../messages/osdev-error';

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, and else Windows-1252. Lines end in LF. */
export function decodeText(bytes: Uint8Array, origin = 'The file'): string {
  return decode(bytes, origin)
    .replace(/^\uFEFF+/, '')
    .replace(/\r*\n|\r/g, '\n');
}

/** Without a mark, UTF-16 shows in the zero half of its first character, which in these files is ASCII. */
export function utf16Order([first, second]: Uint8Array): 'little' | 'big' | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'little';
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? 'big' : undefined;
}

function decode(bytes: Uint8Array, origin: string): string {
  const order = utf16Order(bytes);
  if (order === 'little') return utf16Text(bytes);
  if (order === 'big') return utf16Text(swapPairs(new Uint8Array(bytes)));
  const lines = latin1Text(bytes).split('\n');
  return lines.map((line, index) => decodeLine(line, `${origin}:${index + 1}`)).join('\n');
}

/** In Western text, accented letters stand among plain ones. A longer run is some other code page, and no guess is safe. */
function decodeLine(rawLine: string, place: string): string {
  const bytes = latin1Bytes(rawLine);
  const asUtf8 = utf8Text(bytes);
  if (sameBytes(utf8Bytes(asUtf8), bytes)) return asUtf8;
  const isDoubtful = /[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]/.test(rawLine);
  if (isDoubtful && !/^\s*#/.test(rawLine)) {
    throw new OsdevError(
      `${place}: this line is not UTF-8, and its code page cannot be detected. Save the file as UTF-8.`,
    );
  }
  // Some Node versions decode this as Latin-1 unless asked to stream.
  return new TextDecoder('windows-1252').decode(bytes, { stream: true });
}
