import type { Readable } from 'node:stream';
import type {
  DiskOptions,
  FaultName,
  Finding,
  HostInput,
  Machine,
  MachineOptions,
  ReportedFinding,
  Polled,
  Subnet,
  TextScreen,
} from '../../emulator';
import type { View, ViewKind } from '../../emulator/inspect/views/views';
import type { Picture } from '../../formats/picture';
import type { DiskFormat } from '../host/disk-image';
import type { Elf } from '../../formats/elf';
import type { ImageContents } from '../image/reading/image-contents';
import type { Config, FirmwareKind } from '../project/settings/schema';
import type { LoaderWatch } from './loader-watch';
import type { NicName } from './network-cards';
import type { QemuLine } from './qemu-line/line';
import type { PortForward } from './port-forward';

export type Outcome =
  'exit' | 'matched' | 'poweroff' | 'halt' | 'idle' | 'panic' | 'reset' | 'triple-fault' | 'timeout' | 'error';

/** What the machine boots. A `kernel` is a bare Multiboot or bzImage file, loaded as by QEMU's `-kernel`. */
export type BootMedium =
  | { kind: 'cdrom' | 'disk' | 'directory'; path: string; keepsWrites?: boolean }
  | { kind: 'kernel'; path: string; cmdline?: string; initrd?: string };

/** One of `runner.disks`. */
export interface ExtraDisk extends Pick<DiskOptions, 'bus' | 'index' | 'isReadOnly'> {
  path: string;
  /** By default the file tells. */
  format?: DiskFormat;
  /** Whether the guest's writes reach the file. Otherwise they last until the end of the run. */
  keepsWrites: boolean;
}

/** A card and the network behind it, as `runner.nic` and `[runner.network]` describe them. */
export interface NetworkRequest {
  card: NicName;
  /** Only an RTL8169 has a choice. */
  pciId?: string;
  mac: string;
  tftp?: string;
  bootFile?: string;
  pcap?: string;
  forwards?: readonly PortForward[];
  /** @internal The one interface that a virtio card has, if not both. */
  only?: 'modern' | 'legacy';
  /** @internal Dotted addresses, in the place of those in 10.0.2.0/24. */
  subnet?: Record<keyof Subnet, string>;
  /** @internal Nothing answers the card. */
  isUnplugged?: boolean;
}

export interface GdbRequest {
  port: number;
  /** Of the kernel's ELF file, which decides the registers that GDB expects. */
  bits: 32 | 64;
  /** @internal The kernel or the application that the user has named. */
  booted?: Uint8Array;
  /** The machine does not wait, and GDB stops it where it has got to. */
  runsAtOnce?: boolean;
  /** @internal If `port` is taken, a free one will do. */
  takesAnyPort?: boolean;
  /** @internal How many milliseconds a machine at rest waits for GDB, if not for ever. */
  patience?: number;
  /** At an exit with any other status, the machine stays to be looked at. */
  successExitCode?: number;
}

/** @internal */
export interface GdbState {
  readonly port: number;
  readonly isAttached: boolean;
}

/** @internal */
export interface ViewRequest {
  readonly name: string;
  readonly processor: number;
  readonly address?: string;
}

/** @internal The screen, the keyboard and the mouse of a machine that is running. */
export interface Controls {
  picture(): Picture | undefined | Promise<Picture | undefined>;
  /** Nothing in a graphics mode. */
  cells(): TextScreen | undefined | Promise<TextScreen | undefined>;
  text(): string | undefined | Promise<string | undefined>;
  send(input: HostInput): void;
  /** Only the embedded emulator has these: the guest's time, and whether it takes input yet and drives a mouse. */
  readonly seconds?: number;
  readonly isListening?: boolean;
  readonly hasPointer?: boolean;
  readonly inside?: {
    readonly processors: number;
    kinds(): Promise<readonly ViewKind[]>;
    view(request: ViewRequest): Promise<View>;
  };
  /** The machine has been given input in another way, and should not sleep on. */
  wake?(): void;
}

/** @internal A script's turn at a running machine. */
export interface OperatorTurn extends Pick<Controls, 'picture' | 'send'> {
  /** The guest's time where the emulator has one, else the host's. */
  seconds: number;
  /** Nothing more will happen unless it gets input. */
  isAtRest: boolean;
  /** Nothing in a graphics mode. */
  text(): string | undefined | Promise<string | undefined>;
  /** Only the embedded emulator has these. */
  inject?(fault: FaultName | 'none'): void;
  powerCuts?: number;
}

/** The keys of [runner] that a plan acts on itself. Any other is passed on as it is, down to the emulator. */
type PlannedKey =
  'kind' | 'command' | 'qemu' | 'timeout' | 'firmware' | 'memory' | 'idle' | 'disks' | 'keepDiskWrites' | 'network';

/** The part of a run's plan that a runner carries out. */
export interface MachinePlan extends Partial<Omit<Config['runner'], PlannedKey>> {
  medium: BootMedium;
  disks?: readonly ExtraDisk[];
  network?: NetworkRequest;
  /** @internal For the embedded emulator: what QEMU's arguments add. */
  line?: QemuLine;
  firmware: FirmwareKind;
  memoryMiB: number;
  cores: number;
  /** Guest seconds of nothing but timer ticks that end the run as `idle`; 0 is never. */
  idleSeconds: number;
  /** @internal */
  checks?: Config['checks'];
  /** @internal The kernel as it was built. Without it, the sanitizers look into the image. */
  symbols?: Elf;
  /** @internal */
  contents?(): Promise<ImageContents>;
  /** Wait for GDB on loopback, before the first instruction. */
  gdb?: GdbRequest;
  /** @internal For a GDB that is let in after the run has begun. */
  lateGdb?: GdbRequest;
}

/** What joins a machine to whoever has asked for the run. */
export interface MachineHooks {
  onSerial(bytes: Uint8Array): void;
  /** A remark for the user that does not end the run. */
  onNotice(message: string): void;
  /** Bytes for the guest's serial port. Without it, no input is read. */
  input?: Readable;
  /** Is told, before the guest runs, how to send it a frame. */
  onLink?(send: (frame: Uint8Array) => void): void;
  /** @internal Somebody sits at the machine: it runs on the wall clock, and waits for input rather than end. */
  onControls?(controls: Controls): void;
  /** @internal Gives a promise while that person wants the machine to stand still. */
  hold?(): Promise<void> | undefined;
  /** @internal The guest has long left unread all that its serial port was sent. */
  onUnreadSerial?(): void;
  /** @internal Is given a function that opens a port for GDB while the machine runs. */
  onGdbPossible?(letIn: () => void): void;
  /** @internal With nothing, GDB has left and the port is closed. */
  onGdb?(state: GdbState | undefined): void;
  /** @internal The last screen is wanted only of a run that fails, so where there is a `machine` it need not be drawn. */
  skipsScreen?: boolean;
  /** @internal Is shown the embedded emulator's machine before it runs. */
  onMachine?(machine: Machine): void;
  /** @internal Observers that change what that machine does, so that its replays need them too. */
  companions?: MachineOptions['companions'];
  /** @internal Whether a companion may cut the power. */
  mayLosePower?: boolean;
  /** @internal Takes over closing a disk or removing a folder, so that the machine can still be replayed. */
  closeLater?(close: () => void): void;
  /** @internal For a debugger: words findings that have just been made, and with an `end` those that it leads to. */
  explain?(
    machine: Machine,
    findings: readonly Finding[],
    end?: RunEnd,
  ): Promise<{ findings: ReportedFinding[]; text: string }>;
  /** @internal The embedded emulator stands in for QEMU: `line` is the whole machine, and it keeps QEMU's habits. */
  standIn?: {
    hasTerminal: boolean;
    /** Is asked before a machine that has stopped is kept for somebody to look at or to wake. */
    mayStay(machine: Machine): Promise<boolean>;
    onLog(lines: string): void;
  };
}

export interface RunRequest extends MachinePlan, MachineHooks {
  /** Stops the machine. Whoever aborts knows why (a timeout, a match), so the runner only reports `stopped`. */
  signal: AbortSignal;
  /** An Ethernet frame that the guest has sent. */
  onFrame?(frame: Uint8Array): void;
  /** @internal The guest is about to start anew. */
  onPowerCut?(): void;
  /** Gives a promise while the reader of the output is behind. The guest should stand still until that settles. */
  backlog?(): Promise<void> | undefined;
  /** @internal For a guest at rest that listens to its serial port: waits for `input`, and says if any came. */
  awaitInput?(): Promise<boolean>;
  /** @internal Is called often while the guest runs, and before it is taken to have halted. Says if it gave input. */
  operate?(turn: OperatorTurn): Promise<boolean>;
  /** @internal Is shown the text screen from time to time. */
  loaderWatch?: LoaderWatch;
}

/** How the machine came to rest, before that is judged. */
export interface RunEnd {
  outcome: Exclude<Outcome, 'matched'> | 'stopped';
  /** For `exit`: the value written to isa-debug-exit, times 2, plus 1. */
  exitStatus?: number;
  /** What the runner knows of the cause, in a sentence or two. */
  message?: string;
  /** @internal What a loop polls that nothing will end. Such a `timeout` has not waited for the time limit. */
  waitsFor?: Polled;
  /** For a machine at rest: the linear address at which the first processor rests, if it is in ring 0. */
  restingAddress?: bigint;
  instructions?: number;
  guestSeconds?: number;
  screen?: Picture;
  /** The screen's characters, if it ended in a text mode. */
  screenText?: string;
  /** @internal The guest's program has returned to the firmware, so the processor's state says nothing of it. */
  hasReturned?: boolean;
  /** @internal The embedded emulator's, as the run left it, for the diagnosis. */
  machine?: Machine;
}

export interface Runner {
  readonly name: string;
  run(request: RunRequest): Promise<RunEnd>;
}
