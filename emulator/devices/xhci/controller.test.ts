import { describe, expect, it } from 'vitest';
import { Random } from '../../../test/support/random';
import {
  BUFFER,
  CHAIN,
  CONFIG,
  CONTEXTS,
  CRCR,
  ERDP,
  EVENT_COUNT,
  EVENTS,
  IDT,
  IMAN,
  IMOD,
  INPUT,
  IOC,
  ISP,
  outputOf,
  portsc,
  ringOf,
  type TrbFields,
  USBCMD,
  USBSTS,
  xhciOnBench,
} from '../../../test/support/xhci-bench';
import { MICROSECOND, MILLISECOND, SECOND } from '../../core/clock';
import { Completion, TrbType } from './trb';

const [DISK, KEYBOARD, HUB] = [1, 6, 7];
const GET_DEVICE = 0x0100_0680;
const NO_OP: TrbFields = [TrbType.NoOpCommand];
const REPORT: TrbFields = [TrbType.Normal, IOC, BUFFER, 8];

it("has QEMU's ids and registers, and like QEMU starts without an event", () => {
  const { config, read, firstEvents } = xhciOnBench();
  expect([config.read(0, 4), xhciOnBench([], { isNec: true }).config.read(0, 4)]).toEqual([0x000d_1b36, 0x0194_1033]);
  expect([0, 4, 0x14, 0x18, 0x28, 0x38].map(read)).toEqual([0x100_0040, 0x800_1040, 0x2000, 0x1000, 0x405, 0x401]);
  expect([DISK, 2, 5, KEYBOARD].map(portsc).map(read)).toEqual([0x2_1203, 0x2a0, 0x2a0, 0x2_0ee1]);
  expect(firstEvents).toEqual([]);
});

it('takes time for a reset, a port reset and a command', () => {
  const { read, write, wait, submit, events } = xhciOnBench();
  submit(0, 0, NO_OP);
  write(portsc(KEYBOARD), 0x10);
  expect([events(), read(portsc(KEYBOARD)) & 0x20_0012]).toEqual([[], 0x10]);
  wait(10 * MILLISECOND);
  expect([events().map(({ type }) => type), read(portsc(KEYBOARD)) & 0x20_0012]).toEqual([[33, 34], 0x20_0002]);
  write(USBCMD, 2);
  expect([read(USBCMD), read(USBSTS)]).toEqual([2, 0x801]);
  wait();
  expect([read(USBCMD), read(USBSTS)]).toEqual([0, 1]);
});

it("keeps a slot's and its endpoints' states in the device context", () => {
  const { attach, load, command, notices } = xhciOnBench();
  const slot = attach(KEYBOARD);
  const states = () => [load(outputOf(slot) + 12), load(outputOf(slot) + 32) & 7, load(outputOf(slot) + 96) & 7];
  expect(states()).toEqual([(3 << 27) | slot, 1, 1]);
  command(TrbType.ConfigureEndpoint, slot, 0, 1 << 9);
  expect(states()).toEqual([(2 << 27) | slot, 1, 0]);
  command(TrbType.ResetDevice, slot);
  expect(states()).toEqual([1 << 27, 1, 0]);
  command(TrbType.DisableSlot, slot);
  expect([states()[0], command(TrbType.EnableSlot).slot, notices]).toEqual([0, slot, []]);
});

it('reports a short packet where it falls, and the length of the whole in an Event Data TRB', () => {
  const { attach, run, load } = xhciOnBench();
  const seen = run(
    attach(KEYBOARD),
    1,
    [TrbType.SetupStage, IDT, GET_DEVICE, 8, 64 << 16],
    [TrbType.DataStage, (1 << 16) | CHAIN | ISP, BUFFER, 8],
    [TrbType.Normal, CHAIN | ISP, BUFFER + 0x1000, 56],
    [TrbType.EventData, IOC, 0xcafe],
    [TrbType.StatusStage, IOC],
  );
  expect(seen.map(({ code, length }) => [code, length])).toEqual([
    [13, 46],
    [13, 18],
    [1, 0],
  ]);
  expect([seen[1].pointer, load(BUFFER + 0x1000)]).toEqual([0xcafe, 0x0001_0627]);
});

it('halts at a stall, and goes on from where the driver says', () => {
  const { attach, request, command, enqueuePointer, load, notices } = xhciOnBench();
  const slot = attach(KEYBOARD);
  expect([request(slot, 0x0f00_0680, 5).code, load(outputOf(slot) + 32) & 7]).toEqual([Completion.Stall, 2]);
  command(TrbType.ResetEndpoint, slot, 0, 1 << 16);
  command(TrbType.SetDequeuePointer, slot, enqueuePointer(slot, 1), 1 << 16);
  expect([request(slot, GET_DEVICE, 2), notices]).toEqual([{ code: 1, bytes: [18, 1] }, []]);
});

it('stops an endpoint in the transfer that waits, and the command ring when it is told to', () => {
  const { attach, run, read, write, wait, events, enqueuePointer, command, clock } = xhciOnBench();
  const slot = attach(KEYBOARD);
  expect([run(slot, 3, REPORT), clock.pending]).toEqual([[], []]);
  expect(run(0, 0, [TrbType.StopEndpoint, (slot << 24) | (3 << 16)])).toMatchObject([
    { code: Completion.Stopped, pointer: ringOf(slot, 3), length: 8 },
    { code: Completion.Success },
  ]);
  expect(read(CRCR)).toBe(8);
  write(CRCR, 4, 0);
  wait();
  expect([read(CRCR), events()]).toMatchObject([0, [{ code: 24, pointer: enqueuePointer(0, 0) & ~1 }]]);
  expect(command(TrbType.NoOpCommand).code).toBe(Completion.Success);
});

it('wakes a suspended port for a key, if the driver has allowed that', () => {
  const { attach, request, run, read, write, wait, events, inputs } = xhciOnBench();
  const slot = attach(KEYBOARD);
  request(slot, 0x1_0300);
  run(slot, 3, REPORT);
  write(portsc(KEYBOARD), 0x1_0060);
  if (inputs[0].kind === 'keyboard') inputs[0].setKey('KeyA', true);
  wait();
  expect([events().map(({ type }) => type), (read(portsc(KEYBOARD)) >> 5) & 0xf]).toEqual([[34], 15]);
  write(portsc(KEYBOARD), 0x41_0000);
  wait();
  expect(events().map(({ type }) => type)).toEqual([34, 32]);
});

it('holds its pin until IP is cleared, and keeps the interval of IMOD', () => {
  const { submit, wait, write, events, irq } = xhciOnBench();
  submit(0, 0, NO_OP);
  wait(100 * MICROSECOND);
  expect(irq.level).toBe(true);
  write(IMOD, 4000);
  events();
  submit(0, 0, NO_OP);
  wait(800 * MICROSECOND);
  expect(irq.level).toBe(false);
  wait(200 * MICROSECOND);
  expect(irq.level).toBe(true);
});

it('sends one message until the handler is done', () => {
  const { config, submit, wait, read, events, messages } = xhciOnBench([], { isNec: true });
  [0x1_0000, 0xfee0_0000, 0, 0x40].forEach((value, at) => config.write(0x70 + 4 * at, 4, value));
  submit(0, 0, NO_OP, NO_OP);
  wait();
  expect([messages.length, read(IMAN), events().length]).toEqual([1, 2, 2]);
  submit(0, 0, NO_OP);
  wait();
  expect(messages.map(({ data }) => data)).toEqual([0x40, 0x40]);
});

it('loses no event when the ring is full', () => {
  const { submit, wait, events, notices } = xhciOnBench();
  for (let count = 0; count < EVENT_COUNT + 2; count++) {
    submit(0, 0, NO_OP);
    wait();
  }
  const first = events();
  wait();
  const codes = [...first, ...events()].map(({ code }) => code);
  expect([first.at(-1)?.code, codes.filter((code) => code === 1).length]).toEqual([21, EVENT_COUNT + 2]);
  expect(notices).toEqual([expect.stringContaining('event ring 0 is full')]);
});

describe('tells the driver’s author', () => {
  type Bench = ReturnType<typeof xhciOnBench>;
  const addressWith = (spoil: (bench: Bench) => void) => (bench: Bench) => {
    bench.resetPort(KEYBOARD);
    const slot = bench.prepare(KEYBOARD);
    spoil(bench);
    bench.command(TrbType.AddressDevice, slot);
  };
  const mistakes: Record<string, (bench: Bench) => unknown> = {
    'bus mastering is off'({ config, run, wait, events }) {
      config.write(4, 2, 2);
      expect(run(0, 0, NO_OP)).toEqual([]);
      config.write(4, 2, 6);
      wait();
      expect(events().length).toBe(1);
    },
    'the command ring at 0xc0010000 lies outside RAM'({ write, run, read }) {
      write(CRCR, 0xc001_0001, 0);
      run(0, 0, NO_OP);
      expect(read(USBSTS) & 5).toBe(5);
    },
    'a data buffer at 0xc0000000': ({ attach, run }) => run(attach(DISK), 4, [TrbType.Normal, 0, 0xc000_0000, 31]),
    'doorbell 2 rang, but that slot is not enabled': ({ run }) => run(2, 1),
    'endpoint 2, which is not configured': ({ attach, run }) => run(attach(KEYBOARD), 2),
    'the controller is halted': ({ write, run }) => [write(USBCMD, 0), run(0, 0, NO_OP)],
    'during the reset': ({ write }) => [write(USBCMD, 2), write(CONFIG, 1)],
    'has cycle bit 0, and the controller waits for 1. It starts': ({ store, run }) => [
      store(ringOf(0, 0) + 12, 23 << 10),
      run(0, 0),
    ],
    'A Link TRB is handed over'({ run, store, submit }) {
      submit(0, 0, ...Array.from({ length: 7 }, () => NO_OP));
      store(ringOf(0, 0) + 0x7c, (6 << 10) | 2);
      run(0, 0);
      run(0, 0, NO_OP);
    },
    'Set Toggle Cycle'({ store, write, wait }) {
      store(ringOf(0, 0), 0, 0, 0, (23 << 10) | 1, ringOf(0, 0), 0, 0, (6 << 10) | 1);
      write(0x2000, 0);
      wait(100 * MICROSECOND);
    },
    'MaxSlotsEn allows 0': ({ write, command }) => [write(CONFIG, 0), command(TrbType.EnableSlot)],
    'slot 3 is not enabled': ({ command }) => command(TrbType.AddressDevice, 3),
    'add flags': addressWith(({ store }) => store(INPUT, 3, 0)),
    'names root port 0': addressWith(({ store }) => store(INPUT + 36, 0)),
    'nothing is connected to port 5': addressWith(({ store }) => store(INPUT + 36, 5 << 16)),
    'has the type Invalid': addressWith(({ store }) => store(INPUT + 68, 64 << 16)),
    'has control packets of 64 bytes': addressWith(({ store }) => store(INPUT + 68, 0x8_0020)),
    'entry 1 of the array at DCBAAP is 0': addressWith(({ store }) => store(CONTEXTS + 8, 0)),
    'with PED set disables it': addressWith(({ read, write }) => write(portsc(KEYBOARD), read(portsc(KEYBOARD)))),
    'Send it SET_CONFIGURATION': ({ attach, run }) => run(attach(KEYBOARD, false), 3, REPORT),
    'Use the Address Device command': ({ attach, request }) => request(attach(KEYBOARD), 0x1_0500),
    'needs IDT set': ({ attach, run }) => run(attach(KEYBOARD), 1, [TrbType.SetupStage, 0, BUFFER, 8]),
    'Use Reset Endpoint'({ attach, request }) {
      const slot = attach(KEYBOARD);
      request(slot, 0x7f80, 1);
      request(slot, GET_DEVICE, 1);
    },
    'ERSTSZ is 16': ({ write, run }) => [write(IMAN + 8, 16, 0, 0x1800), run(0, 0, NO_OP)],
    'bit 3 (EHB)'({ submit, wait, write }) {
      submit(0, 0, NO_OP);
      wait(SECOND);
      write(ERDP, EVENTS + 16);
      submit(0, 0, NO_OP);
      wait();
    },
  };
  it.for(Object.keys(mistakes))('%s', (words) => {
    const bench = xhciOnBench();
    mistakes[words](bench);
    expect([...new Set(bench.notices)]).toEqual([expect.stringContaining(words)]);
  });
});

it('outlasts a random driver, and works again after a reset', () => {
  const { start, attach, submit, request, store, read, write, wait, events, clock } = xhciOnBench(['keyboard', 'hub']);
  const random = new Random(17);
  const any = () => random.below(random.pick([3, 32, 0x100, 0x1_0000, 2 ** 32]));
  const pointer = () => random.pick([any(), INPUT, BUFFER, ringOf(random.below(3), random.below(5)) + random.below(2)]);
  const flags = () => (any() & 0x3fe) | (random.below(5) << 16) | (random.below(3) << 24);
  const acts = [
    () => submit(0, 0, [random.below(25), flags(), pointer(), any()]),
    () => submit(1 + random.below(2), random.pick([1, 3, 4]), [random.below(9), flags(), pointer(), any()]),
    () =>
      submit(
        1 + random.below(2),
        1,
        [
          2,
          IDT,
          random.pick([0, 1, 2, 0x21, 0x80, 0x81, 0x82, 0xa1, 0x23, 0xa3]) | (random.below(13) << 8) | (any() << 16),
          8,
          any(),
        ],
        [4, IOC],
      ),
    () => submit(1, 3, [1, IOC, BUFFER + 64, any() & 0xffff]),
    () => {
      store(
        BUFFER,
        0x4342_5355,
        0,
        any(),
        (random.pick([0x28, 0x2a, 0x12, any()]) << 24) | 0xa_0000 | (any() & 0x80),
        0,
        any(),
        any() & 3,
      );
      submit(1, 4, [1, 0, BUFFER, 31], [1, 0, BUFFER, any() & 0xfff]);
    },
    () => store(random.pick([INPUT, ringOf(1, 3), CONTEXTS]) + 4 * random.below(48), random.pick([any(), pointer()])),
    () => write(random.pick([USBCMD, portsc(1), portsc(5), IMAN, 0x2000]) + 4 * random.below(16), any()),
    () => read(4 * random.below(0x1000)),
    events,
  ];
  for (let step = 0; step < 2000; step++) {
    if (step % 20 === 0) void [start(), attach(DISK), attach(random.pick([KEYBOARD, HUB]))];
    random.pick(acts)();
    wait(random.below(300 * MICROSECOND));
  }
  start();
  expect([request(attach(KEYBOARD), GET_DEVICE, 2).bytes, clock.pending]).toEqual([[18, 1], []]);
});

it.for([
  ['links that lead to themselves', [ringOf(1, 4), 0, 0, (6 << 10) | 1], '32 Link TRBs in a row'],
  [
    'a chain without an end',
    [BUFFER, 0, 0x1_0000, (1 << 10) | CHAIN | 1, ringOf(1, 4), 0, 0, (6 << 10) | CHAIN | 1],
    'more than 4096 TRBs',
  ],
] as const)('comes to rest after %s', ([, words, notice]) => {
  const { attach, store, run, clock, notices } = xhciOnBench();
  const slot = attach(DISK);
  store(ringOf(slot, 4), ...words);
  run(slot, 4);
  expect([clock.pending, notices.at(-1)]).toEqual([[], expect.stringContaining(notice)]);
});
