import { struct, u16, u8 } from '../../../formats/struct';
import { Contact } from '../../x86/contacts';
import { PORT_A, PortA } from '../../devices/chipset/power';
import { MIB } from '../../core/layout';
import type { Bios } from './bios';
import type { Call, BiosServices } from './call';
import { RangeDescriptor, extendedKib, KIB, memoryMap } from './memory-map';
import { ROM_SEGMENT } from './rom';

export const UNSUPPORTED = 0x86;
const SMAP = 0x534d_4150;
const BELOW_16_MIB = (15 * MIB) / KIB;

const Descriptor = struct({ limit: u16, baseLow: u16, baseMiddle: u8, attributes: u16, baseHigh: u8 });
const Configuration = struct({ length: u16, model: u8, submodel: u8, revision: u8, features: u16, rest: u16, end: u8 });
export const MODEL_AT = 0xfc;
/** A second PIC, a clock and an EBDA; INT 16h has function 09h. */
const FEATURES = 0x4064;

/** INT 15h. */
export function systemServices(bios: Bios): BiosServices {
  const { pc, rom } = bios;
  const extended = extendedKib(pc.memory.lowRamEnd);
  const configuration = rom.add(Configuration.encode({ length: 8, model: MODEL_AT, revision: 1, features: FEATURES }));
  const succeed = (call: Call) => call.finish();
  // Loaders ask for these in passing, and expect most machines to refuse.
  const decline = (call: Call) => call.finish(UNSUPPORTED);
  const setA20 = (bit: number) => (call: Call) => {
    pc.ports.write(PORT_A, 1, (pc.ports.read(PORT_A, 1) & ~PortA.A20) | bit);
    call.finish();
  };
  return {
    '2400': setA20(0),
    '2401': setA20(PortA.A20),
    '2402'(call) {
      call.al = pc.ports.read(PORT_A, 1) & PortA.A20 ? 1 : 0;
      call.finish();
    },
    '2403'(call) {
      const KEYBOARD_CONTROLLER_AND_PORT_A = 3;
      call.bx = KEYBOARD_CONTROLLER_AND_PORT_A;
      call.finish();
    },
    '4f': (call) => void (call.carry = true),
    ...powerManagement(bios),
    '86': waitService(bios),
    '87'(call) {
      const [SOURCE, DESTINATION] = [0x10, 0x18];
      const baseOf = (selector: number) => {
        const { baseLow, baseMiddle, baseHigh } = Descriptor.read(call.read(call.inEs(call.si + selector), 8));
        return baseLow + (baseMiddle << 16) + baseHigh * 2 ** 24;
      };
      const [from, to, wasOpen] = [baseOf(SOURCE), baseOf(DESTINATION), pc.memory.isA20Open];
      pc.memory.setA20(true);
      call.write(to, call.read(from, 2 * call.cx));
      pc.memory.setA20(wasOpen);
      call.finish();
    },
    '88'(call) {
      call.ax = Math.min(extended, (63 * MIB) / KIB);
      call.carry = false;
    },
    '90': succeed,
    '91': succeed,
    c0(call) {
      [call.es, call.bx] = [ROM_SEGMENT, configuration];
      call.finish();
    },
    c1(call) {
      call.es = bios.data.ebdaSegment;
      call.carry = false;
    },
    e801(call) {
      call.ax = call.cx = Math.min(extended, BELOW_16_MIB);
      call.bx = call.dx = Math.max(0, extended - BELOW_16_MIB) >> 6;
      call.carry = false;
    },
    e820(call) {
      const ranges = memoryMap(pc);
      const index = call.bx;
      if (call.edx !== SMAP || call.ecx < RangeDescriptor.size || index >= ranges.length) return decline(call);
      call.write(call.inEs(call.di), RangeDescriptor.encode(ranges[index]));
      [call.eax, call.ebx, call.ecx] = [SMAP, (index + 1) % ranges.length, RangeDescriptor.size];
      call.carry = false;
    },
    // Intel SpeedStep, the announcement of long mode, and GRUB Legacy's slip for C0h.
    e980: decline,
    ec00: decline,
    '00c0': decline,
  };
}

/** Waits for CX:DX microseconds, while interrupts are served. */
function waitService(bios: Bios) {
  const { clock } = bios.pc;
  return (call: Call) => {
    const endsAt = (bios.state.waitEndsAt ??= clock.now + 1000 * (call.cx * 0x1_0000 + call.dx));
    if (clock.now < endsAt) {
      call.cpu.stall(Math.min(endsAt - clock.now, call.cpu.timeLeft));
      call.cpu.contacts.note(Contact.Countdown);
      clock.noteRead(endsAt - clock.now);
      return 'soon';
    }
    bios.state.waitEndsAt = undefined;
    return call.finish();
  };
}

/** APM 1.2 from real mode, which small systems use to switch off. */
function powerManagement({ pc }: Bios): BiosServices {
  const [VERSION, SIGNATURE, OFF] = [0x0102, 0x504d, 3];
  const [NO_16_BIT_INTERFACE, NO_32_BIT_INTERFACE, CANNOT_ENTER_STATE] = [0x06, 0x08, 0x60];
  const accept = (call: Call) => void (call.carry = false);
  return {
    '5300'(call) {
      [call.ax, call.bx, call.cx] = [VERSION, SIGNATURE, 0];
      accept(call);
    },
    '5301': accept,
    '5302': (call) => call.finish(NO_16_BIT_INTERFACE),
    '5303': (call) => call.finish(NO_32_BIT_INTERFACE),
    '5304': accept,
    '5305': accept,
    '5306': accept,
    '5307': (call) => (call.cx === OFF ? pc.stop({ outcome: 'poweroff' }) : call.finish(CANNOT_ENTER_STATE)),
    '5308': accept,
    '530d': accept,
    '530e'(call) {
      call.ax = Math.min(call.cx, VERSION);
      accept(call);
    },
    '530f': accept,
  };
}
