import { MICROSECOND, type Timer } from '../../core/clock';
import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice } from '../../core/port-bus';
import type { Stateful } from '../../core/state';
import type { DmaChannel } from '../isa-dma';
import type { PciModel, Slot } from '../pci/slot';
import type { Disk } from '../storage/disk';
import {
  Command,
  FDC,
  MainStatus,
  MFM,
  MULTI_TRACK,
  Output,
  PARAMETER_COUNTS,
  Register,
  SIZE_CODE,
  St0,
  St3,
} from './registers';
import { accessOf, dataRateOf, lapsesOf, obstacleTo } from './track-access';
import { Transfer } from './transfer';

const DRIVES = [0, 1, 2, 3];
const [SETTLING, STEP] = [200 * MICROSECOND, 100 * MICROSECOND];
const [SOFTWARE_RESET, DISK_CHANGED, VERSION, LOCKED] = [0x80, 0x80, 0x90, 0x80];
/** In the second parameter of SPECIFY, and of CONFIGURE. */
const [NON_DMA, IMPLIED_SEEK, FIFO_OFF] = [0x01, 0x40, 0x20];

export const floppy: PciModel = { plug: (slot) => new FloppyController(slot) };

/** Intel's 82077AA, as an AT has it. Where a driver leaves out what only hardware needs, it goes on, and says so. */
class FloppyController implements ByteDevice, Stateful {
  state = {
    ...{ output: Output.NotReset | Output.DmaGate, tape: 0, rate: 0, isInterrupting: false },
    ...{ specified: [0, 0], configured: [FIFO_OFF, 0], perpendicular: 0, lock: 0, lastSector: 0 },
    cylinders: DRIVES.map(() => 0),
    /** The bytes so far. */
    command: [] as number[],
    result: [] as number[],
    /** The values of ST0 that wait for SENSE INTERRUPT, and those that will when a seek or a reset ends. */
    senses: [] as number[],
    coming: [] as number[],
  };
  readonly parts: { transfer: Transfer; settling: Timer };
  readonly announces = [
    {
      ...{ name: 'FDC0', id: 'PNP0700', irq: FDC.irq, dma: FDC.dma },
      ports: [
        { base: FDC.port + Register.DOR, size: 4 },
        { base: FDC.port + Register.DIR, size: 1 },
      ],
    },
  ];
  private readonly disks: readonly (Disk | undefined)[];
  private readonly irq: InterruptLine;
  private readonly channel: DmaChannel;

  constructor(private readonly slot: Slot) {
    const { clock, ports } = slot;
    const disks = (this.disks = DRIVES.map((unit) => slot.drives.find(({ bay }) => bay.unit === unit)?.disk));
    this.irq = slot.isaIrq(FDC.irq);
    const channel = (this.channel = slot.isaDma.channel(FDC.dma, () => this.parts.transfer.resume()));
    this.parts = {
      settling: clock.job('floppy seek', () => this.settle()),
      transfer: new Transfer({
        ...{ clock, channel, disks },
        interrupt: (isWanted) => this.interrupt(isWanted),
        complain: (message) => this.complain(message),
        finish: (result) => {
          this.state.result = result;
          this.interrupt(true);
        },
      }),
    };
    // Firmware has found the rate of the first disk.
    if (disks[0]?.format) this.state.rate = dataRateOf(disks[0].format);
    for (const { base, size } of this.announces[0].ports) {
      ports.attachBytes(base, size, {
        read: (offset) => this.read(base - FDC.port + offset),
        write: (offset, value) => this.write(base - FDC.port + offset, value),
      });
    }
  }

  read(register: Register): number {
    const { output, tape } = this.state;
    if (register === Register.MSR) return this.mainStatus;
    if (register === Register.FIFO) return this.readFifo();
    if (register === Register.DIR) return this.disks[output & Output.Drive]?.hasMedium ? 0 : DISK_CHANGED;
    return register === Register.DOR ? output : tape;
  }

  write(register: Register, value: number): void {
    const { state } = this;
    const isResetting =
      register === Register.DOR
        ? !(value & state.output & Output.NotReset)
        : register === Register.MSR && value & SOFTWARE_RESET;
    if (register === Register.DOR) state.output = value;
    else if (register === Register.TDR) state.tape = value & 3;
    else if (register === Register.FIFO) this.writeFifo(value);
    else state.rate = value & 3;
    if (isResetting) this.reset();
    this.interrupt(state.isInterrupting);
  }

  private get mainStatus(): number {
    const { output, command, result, coming } = this.state;
    if (!(output & Output.NotReset)) return 0;
    const seeking = coming.reduce((bits, st0) => bits | (st0 & St0.SeekEnd && 1 << (st0 & Output.Drive)), 0);
    const phase = result.length > 0 ? MainStatus.DIO | MainStatus.Busy : command.length > 0 ? MainStatus.Busy : 0;
    return this.parts.transfer.status ?? MainStatus.RQM | phase | seeking;
  }

  private reset(): void {
    const { state } = this;
    this.parts.transfer.cancel();
    this.parts.settling.cancel();
    Object.assign(state, { command: [], result: [], senses: [], coming: [], isInterrupting: false });
    if (!state.lock) state.configured = [FIFO_OFF, 0];
    if (state.output & Output.NotReset)
      this.settleAfter(
        0,
        DRIVES.map((drive) => St0.ReadyChanged | drive),
      );
  }

  private readFifo(): number {
    const { transfer } = this.parts;
    this.hurryTransfer();
    if (transfer.status !== undefined) return transfer.exchange();
    const byte = this.state.result.shift();
    if (byte !== undefined) this.interrupt(false);
    return byte ?? 0;
  }

  private writeFifo(value: number): void {
    const { state } = this;
    const { transfer, settling } = this.parts;
    if (!(state.output & Output.NotReset))
      return this.complain('it is held in reset, and takes no command. Set bit 2 of DOR.');
    this.hurryTransfer();
    if (transfer.status !== undefined) return void transfer.exchange(value);
    if (state.result.length > 0)
      return this.complain(
        'a byte was dropped, since a result has yet to be read. Read the FIFO while MSR has DIO set.',
      );
    const [code] = (state.command = [...state.command, value]);
    if (state.command.length <= (PARAMETER_COUNTS[code & 0x1f] ?? 0)) return;
    if (settling.deadline < Infinity) {
      if (state.coming[0] & St0.SeekEnd) this.complain('a command came before a seek had ended. Wait for IRQ 6 first.');
      this.settle();
    }
    state.result = this.execute(state.command.splice(0)) ?? [];
  }

  private hurryTransfer(): void {
    if (this.parts.transfer.hurry())
      this.complain('the FIFO was used before it was ready. Wait for RQM, bit 7 of MSR.');
  }

  /** Returns the result of a command that has it at once. */
  private execute(bytes: number[]): number[] | undefined {
    const { state } = this;
    const [code, select, ...rest] = bytes;
    const drive = select & Output.Drive;
    const command: Command = code & 0x1f;
    switch (command) {
      case Command.Specify:
        return void (state.specified = [select, rest[0]]);
      case Command.Configure:
        return void (state.configured = rest);
      case Command.PerpendicularMode:
        return void (state.perpendicular = select & ~LOCKED);
      case Command.Lock:
        state.lock = code & LOCKED;
        return [state.lock >> 3];
      case Command.Version:
        return [VERSION];
      case Command.DumpRegisters:
        return [
          ...state.cylinders,
          ...state.specified,
          state.lastSector,
          state.lock | state.perpendicular,
          ...state.configured,
        ];
      case Command.SenseDriveStatus: {
        const protection = this.disks[drive]?.isReadOnly ? St3.WriteProtected : 0;
        return [St3.AlwaysSet | protection | (state.cylinders[drive] === 0 ? St3.TrackZero : 0) | (select & 7)];
      }
      case Command.SenseInterrupt: {
        const st0 = state.senses.shift();
        return st0 === undefined ? [St0.Invalid] : [st0, state.cylinders[st0 & Output.Drive]];
      }
      case Command.Recalibrate:
        return void this.seek(drive, 0, this.disks[drive] ? 0 : St0.Abnormal | St0.EquipmentCheck);
      case Command.Seek: {
        const relative = Math.max(0, state.cylinders[drive] + (code & MFM ? rest[0] : -rest[0])) & 0xff;
        return void this.seek(drive, code & MULTI_TRACK ? relative : rest[0], 0);
      }
      default:
        return command in Command ? void this.startTransfer(bytes) : [St0.Invalid];
    }
  }

  private seek(drive: number, cylinder: number, failure: number): void {
    const { cylinders } = this.state;
    this.interrupt(false);
    this.settleAfter(STEP * Math.abs(cylinder - cylinders[drive]), [St0.SeekEnd | failure | drive]);
    cylinders[drive] = cylinder;
  }

  private settleAfter(time: number, senses: number[]): void {
    this.state.coming = senses;
    this.parts.settling.set(this.slot.clock.now + time + SETTLING);
  }

  private settle(): void {
    const { state } = this;
    this.parts.settling.cancel();
    [state.senses, state.coming] = [state.coming, []];
    this.interrupt(true);
  }

  private startTransfer(bytes: number[]): void {
    const { state } = this;
    const drive = bytes[1] & Output.Drive;
    const access = accessOf(bytes, state.cylinders[drive]);
    const [, , , , , sizeCode = SIZE_CODE] = access.command === Command.FormatTrack ? [] : bytes;
    const [st1 = 0, mistake] = obstacleTo(access, this.disks[drive], state.rate, sizeCode) ?? [];
    const isNonDma = (state.specified[1] & NON_DMA) !== 0;
    const usesDma = (state.output & Output.DmaGate) !== 0 && (!isNonDma || this.channel.isReady());
    const lapses = [
      ...lapsesOf(bytes, access),
      !(state.output & (Output.FirstMotor << drive)) &&
        `the motor of drive ${drive} is off. Set bit ${4 + drive} of DOR first.`,
      access.cylinder !== state.cylinders[drive] &&
        !(state.configured[0] & IMPLIED_SEEK) &&
        "the heads are not on a command's cylinder, which only QEMU accepts. SEEK first, or CONFIGURE implied seeks.",
      usesDma === isNonDma &&
        'SPECIFY and DOR disagree about DMA. For DMA clear ND and set bit 3 of DOR, and else set ND.',
    ];
    for (const message of st1 ? [mistake] : lapses) if (message) this.complain(message);
    if (!st1) state.cylinders[drive] = access.cylinder;
    [state.lastSector, state.senses] = [access.last, []];
    this.interrupt(false);
    this.parts.transfer.start(access, usesDma, st1);
  }

  private interrupt(isWanted: boolean): void {
    this.state.isInterrupting = isWanted;
    this.irq.set(isWanted && (this.state.output & Output.DmaGate) !== 0);
  }

  private complain(message: string): void {
    this.slot.warn('floppy', `Floppy: ${message}`);
  }
}
