import { writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scratch } from '../../../test/support/scratch';
import { ExitPort, exitPortFiles } from './exit-port';

it.for(['\n', '\r\n'])('passes on what was printed before the exit, from a log that has %j for LF', (lineFeed) => {
  const folder = scratch();
  const files = exitPortFiles(folder);
  let delivered = '';
  const port = new ExitPort(folder, (bytes) => (delivered += bytes.toString()));
  port.receiveSerial(Buffer.from('one\n'));
  writeFileSync(files.value, '\x10');
  writeFileSync(files.order, 'one\ntwo\r\nthree\n\x10late'.replaceAll('\n', lineFeed));
  port.receiveSerial(Buffer.from('two\r\nthree\nlate'));
  port.flush();
  expect(delivered).toBe('one\ntwo\r\nthree\n');
});
