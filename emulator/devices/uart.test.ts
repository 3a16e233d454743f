import { expect, it } from 'vitest';
import { ProbedLine } from '../../test/support/device-bench';
import { Uart } from './uart';

function uartOnBench() {
  const [irq, sent] = [new ProbedLine(), [] as number[]];
  return { irq, sent, uart: new Uart(irq, (byte) => sent.push(byte)) };
}

it('sends neither the divisor nor the byte of a loopback test', () => {
  const { uart, sent } = uartOnBench();
  for (const [register, value] of [
    [3, 0x80],
    [0, 3],
    [1, 0],
    [3, 3],
    [4, 0x1e],
    [0, 0xae],
  ])
    uart.write(register, value);
  expect(uart.read(0)).toBe(0xae);
  uart.write(4, 0x0f);
  uart.write(0, 0x41);
  expect(sent).toEqual([0x41]);
});

it('interrupts for input, and loses none of more than the FIFO holds', () => {
  const { uart, irq } = uartOnBench();
  const input = Array.from({ length: 40 }, (_, index) => index);
  uart.write(2, 0xc1);
  uart.write(1, 1);
  uart.receive(Uint8Array.from(input));
  expect([irq.level, uart.read(2)]).toEqual([true, 0xc4]);
  const received = [];
  while (uart.read(5) & 1) received.push(uart.read(0));
  expect([received, irq.level]).toEqual([input, false]);
});

it('interrupts anew after each byte that it sends', () => {
  const { uart, irq } = uartOnBench();
  uart.write(1, 2);
  uart.write(0, 0x41);
  expect([irq.risingEdges, uart.read(2), uart.read(2)]).toEqual([2, 2, 1]);
});
