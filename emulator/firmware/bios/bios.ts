import { latin1Bytes, writeLittleEndian } from '../../../formats/bytes';
import { u16 } from '../../../formats/struct';
import { Flag, Reg, Seg } from '../../x86/architecture';
import { realSegment } from '../../x86/system/segments';
import { LPT1 } from '../../devices/parallel-port';
import { SERIAL_PORTS } from '../../devices/uart';
import { MIB, PAGE_SIZE } from '../../core/layout';
import type { Pc } from '../../boards/pc';
import { prepareAhciPorts } from '../ahci-ports';
import { initializeChipset } from '../chipset';
import type { Firmware } from '../firmware';
import { acpiTables } from '../tables/acpi';
import { mpTables } from '../tables/mp';
import { smbiosTables } from '../tables/smbios';
import { prepareWaking } from '../waking';
import { Call } from './call';
import { type DataArea, dataArea } from './data-area';
import { INVALID } from './disk-transfers';
import { DiskServices } from './disks';
import { Interrupts, Op } from './interrupts';
import { KeyboardBuffer } from './keyboard';
import { EBDA, KIB, usableEnd } from './memory-map';
import { pciServices } from './pci';
import { Rom, ROM_SEGMENT } from './rom';
import { serialServices, TIMED_OUT } from './serial';
import { SerialConsole } from './serial-console';
import { MODEL_AT, systemServices, UNSUPPORTED } from './system';
import { startTimer, timeServices } from './time';
import { installVbe } from './video/vbe';
import type { VbeInfo } from './video/vbe-info';
import { VIDEO_VECTOR, videoServices } from './video/video';

enum Int {
  Timer = 0x08,
  Keyboard = 0x09,
  Video = VIDEO_VECTOR,
  Equipment = 0x11,
  MemorySize = 0x12,
  Disk = 0x13,
  Serial = 0x14,
  System = 0x15,
  Keys = 0x16,
  Printer = 0x17,
  BootFailed = 0x18,
  Reboot = 0x19,
  Time = 0x1a,
  FirstOfSlave = 0x70,
}

const [MASTER_PIC, SLAVE_PIC] = [0x20, 0xa0];
/** As SeaBIOS leaves them: the timer, keyboard, cascade, floppy, clock, mouse, x87 and first disk interrupt. */
const [MASTER_MASK, SLAVE_MASK] = [0xb8, 0x8e];
/** An x87, a PS/2 mouse and a colour display of 80 columns. */
const EQUIPMENT = 0x0026;
const [SERIAL_COUNT_SHIFT, PRINTER_COUNT_SHIFT] = [9, 14];
const PRINTER_TIMED_OUT = 0x01;
const [RESET_VECTOR, DATE, MODEL] = [0xfff0, 0xfff5, 0xfffe];

/** A PC BIOS. Once it has set up the machine, `boot` gives the first processor something to run. */
export class Bios implements Firmware {
  /** All else that changes after `start` lies in guest memory. */
  state = {
    /** While INT 15h waits. */
    waitEndsAt: undefined as number | undefined,
    /** As the guest has asked for it, with its flags. */
    vbeMode: 0,
  };
  readonly isSaveable = true;
  readonly rom: Rom;
  readonly data: DataArea;
  readonly interrupts: Interrupts;
  readonly disks: DiskServices;
  readonly vbeInfo: VbeInfo;
  readonly serialConsole: SerialConsole | undefined;
  /** The ACPI root pointer, which Multiboot2 hands on. */
  readonly rsdp: Uint8Array;

  constructor(
    readonly pc: Pc,
    private readonly boot: (bios: Bios) => void,
  ) {
    // After a reset, RAM still holds what the last boot left there.
    pc.memory.write(0, new Uint8Array(PAGE_SIZE));
    this.rom = new Rom(pc.memory);
    this.serialConsole = pc.description.isHeadless ? new SerialConsole(pc.ports) : undefined;
    this.data = dataArea(pc.memory);
    this.interrupts = new Interrupts(pc, this.rom);
    this.disks = new DiskServices(this);
    this.rsdp = this.installTables();
    this.vbeInfo = installVbe(this);
  }

  start(): void {
    const { pc } = this;
    initializeChipset(pc);
    this.describeMachine();
    this.installHandlers();
    this.installServices();
    this.disks.install();
    prepareAhciPorts(pc, (size) => pc.memory.lowRamEnd - size, true);
    pc.ports.write(MASTER_PIC + 1, 1, MASTER_MASK);
    pc.ports.write(SLAVE_PIC + 1, 1, SLAVE_MASK);
    this.boot(this);
  }

  call: Firmware['call'] = (cpu, address) => this.interrupts.serve(cpu, address);
  callerOf: Firmware['callerOf'] = (cpu) => new Call(cpu).caller;

  /** Has the first processor go on in real mode, with interrupts on, and with the stack in the data segment. */
  enter(start: { cs: number; ip: number; ds: number; sp: number }): void {
    const [cpu] = this.pc.processors;
    const { state } = cpu;
    for (const register of [Seg.CS, Seg.SS, Seg.DS, Seg.ES, Seg.FS, Seg.GS])
      state.setSegment(register, realSegment(cpu, register, register === Seg.CS ? start.cs : start.ds));
    state.rip = BigInt(start.ip);
    state.setRegister(Reg.RSP, start.sp);
    state.rflags = Flag.IF;
    state.updateMode();
  }

  private installTables(): Uint8Array {
    const { rom, pc } = this;
    const { memory, processorCount } = pc;
    const base = usableEnd(memory.lowRamEnd);
    const { tables, rsdp } = acpiTables(base, pc);
    memory.write(base, tables);
    prepareWaking(pc, base);
    rom.add(rsdp);
    const smbios = smbiosTables(rom.next, processorCount, memory.ramSize / MIB, pc.running.model);
    for (const part of [smbios.table, smbios.entryPoint32, smbios.entryPoint64]) rom.add(part);
    rom.add(mpTables(rom.next, pc));
    return rsdp;
  }

  private describeMachine(): void {
    const { pc, data, rom } = this;
    const { ramSize, lowRamEnd } = pc.memory;
    const serial = SERIAL_PORTS.slice(0, pc.serialPorts.length);
    const hasPrinter = pc.description.legacy.includes('lpt1');
    const equipment = EQUIPMENT | (serial.length << SERIAL_COUNT_SHIFT) | (Number(hasPrinter) << PRINTER_COUNT_SHIFT);
    Object.assign(data, Object.fromEntries(serial.map(({ port }, index) => [`com${index + 1}`, port])));
    Object.assign(data, {
      lpt1: hasPrinter ? LPT1.port : 0,
      ebdaSegment: EBDA >> 4,
      equipment,
      conventionalKib: EBDA / KIB,
    });
    // The EBDA begins with its size in KiB.
    pc.memory.writeNumber(EBDA, 1, 1);
    rom.bytes.set(latin1Bytes('01/01/26'), DATE);
    rom.bytes[MODEL] = MODEL_AT;

    const Cmos = {
      Equipment: 0x14,
      BaseKib: 0x15,
      ExtendedKib: [0x17, 0x30],
      Above16MiB: 0x34,
      Above4GiB: 0x5b,
      OtherProcessors: 0x5f,
    };
    const { cmos } = pc.rtc.state;
    cmos[Cmos.Equipment] = EQUIPMENT & 0x0f;
    u16.set(cmos, Cmos.BaseKib, 640);
    for (const at of Cmos.ExtendedKib) u16.set(cmos, at, Math.min(0xffff, (lowRamEnd - MIB) / KIB));
    u16.set(cmos, Cmos.Above16MiB, Math.max(0, lowRamEnd - 16 * MIB) / (64 * KIB));
    writeLittleEndian(cmos, Cmos.Above4GiB, 3, (ramSize - lowRamEnd) / (64 * KIB));
    cmos[Cmos.OtherProcessors] = pc.processorCount - 1;
  }

  private installHandlers(): void {
    const { pc, rom, interrupts } = this;
    const ignore = rom.add([Op.Iret]);
    for (let vector = 0; vector < 256; vector++) interrupts.point(vector, ignore);
    const [master, slave] = [endOfInterrupt(MASTER_PIC), endOfInterrupt(SLAVE_PIC, MASTER_PIC)].map((code) =>
      rom.add(code),
    );
    for (let irq = 0; irq < 8; irq++) {
      interrupts.point(Int.Timer + irq, master);
      interrupts.point(Int.FirstOfSlave + irq, slave);
    }
    startTimer(this, Int.Timer, endOfInterrupt(MASTER_PIC));

    const reset = (how: string) => () => pc.stop({ outcome: 'reset', message: `The guest restarted through ${how}.` });
    const restart = interrupts.stub(reset("the BIOS's reset vector"));
    rom.bytes.set([Op.JumpFar, restart, restart >> 8, ROM_SEGMENT & 0xff, ROM_SEGMENT >> 8], RESET_VECTOR);
    interrupts.handle(Int.Reboot, reset('INT 19h'));
    interrupts.handle(Int.BootFailed, () =>
      pc.stop({ outcome: 'error', message: 'The boot code gave up, through INT 18h. The screen may say why.' }),
    );
  }

  private installServices(): void {
    const { data, interrupts } = this;
    const unsupported = (call: Call) => call.finish(UNSUPPORTED);
    interrupts.handle(Int.Equipment, (call) => void (call.ax = data.equipment));
    interrupts.handle(Int.MemorySize, (call) => void (call.ax = data.conventionalKib));
    interrupts.provide(Int.System, systemServices(this), unsupported);
    // 564Eh asks whether PXE is installed, and a refusal is the usual answer.
    interrupts.provide(Int.Time, { ...timeServices(this), ...pciServices(this), '564e': unsupported }, unsupported);
    interrupts.provide(Int.Video, videoServices(this));
    interrupts.provide(Int.Disk, this.disks.services(), (call) => call.finish(INVALID));
    interrupts.provide(Int.Serial, serialServices(this), (call) => void (call.ah = TIMED_OUT));
    interrupts.provide(Int.Printer, {}, (call) => void (call.ah = PRINTER_TIMED_OUT));
    const keyboard = new KeyboardBuffer(this);
    interrupts.provide(Int.Keys, keyboard.services());
    interrupts.handle(Int.Keyboard, () => keyboard.takeScanCode(), endOfInterrupt(MASTER_PIC));
  }
}

/** Code that tells the controllers that an interrupt has been served, and returns from it. */
function endOfInterrupt(...controllers: number[]): number[] {
  const EOI = 0x20;
  return [Op.PushAx, Op.MoveToAl, EOI, ...controllers.flatMap((port) => [Op.OutAl, port]), Op.PopAx, Op.Iret];
}
