import type { Rule } from '../../../core/rules';
import { Reg } from '../../../x86/architecture';
import { PAGE_SIZE } from '../../../core/layout';
import { conventionCheck } from './calling-convention';
import type { Core } from './core';
import { Tpl } from './events';
import { POINTER_SIZE } from './guest-memory';
import { FirmwareCrash } from './status';

/** The highest priority at which a service may be called (UEFI 2.10, table 7.3). The first pattern that matches counts. */
const HIGHEST_PRIORITIES: [RegExp, Tpl][] = [
  [/^BootServices\.(ExitBootServices|LoadImage|StartImage)$/, Tpl.Application],
  [/^BootServices\.(Exit|UnloadImage)$|^(BlockIo|DiskIo|SimpleFileSystem|File|SerialIo)\./, Tpl.Callback],
  [/^RuntimeServices\..*(Variable|Time)/, Tpl.Callback],
  [
    /^BootServices\.(Allocate|Free|GetMemoryMap|CreateEvent|Locate|.*Protocol)|^(SimpleText|GraphicsOutput)/,
    Tpl.Notify,
  ],
];

/** The protocols whose functions take the protocol itself first. */
const TAKES_THIS = /^(Simple|GraphicsOutput|BlockIo|DiskIo|File|SerialIo|Rng|Pci|UnicodeCollation)/;

/** The specification promises no more (section 2.3.4), and OVMF gives no more. */
const PROMISED_STACK = 128 * 1024;

/** What holds for every call of a service. Where real firmware fails only sometimes, the caller gets a warning. */
export class CallRules {
  /** The last service that was called, other than ExitBootServices. */
  lastService = '';
  /** Whether the guest has called a service. The firmware calls some itself. */
  wasCalled = false;
  private readonly broken = new Set<string>();

  constructor(private readonly core: Core) {}

  /** The check that comes before each call of a service, such as "BootServices.Stall". `stubs` are those of its table. */
  checkFor(name: string, stubs: readonly number[]): () => void {
    const isRuntime = name.startsWith('RuntimeServices.');
    const highest = HIGHEST_PRIORITIES.find(([pattern]) => pattern.test(name))?.[1];
    const isExit = name === 'BootServices.ExitBootServices';
    const checkConvention = TAKES_THIS.test(name) ? conventionCheck(this.core, name, stubs) : undefined;
    return () => {
      const { gate, events } = this.core;
      this.wasCalled ||= gate.caller !== undefined;
      if (gate.atRuntime) {
        if (isRuntime) return;
        throw new FirmwareCrash(`it called ${name} after ExitBootServices, which leaves only the runtime services`, {
          rule: 'uefi-after-exit',
          cause: gate.exitCall,
        });
      }
      if (!isExit) this.lastService = name;
      checkConvention?.();
      this.checkStack(name);
      if (highest === undefined) return;
      if (events.tpl > highest) {
        this.warn(
          'uefi-priority',
          `${name} was called at TPL ${events.tpl}, and is allowed only up to ${highest}. Other firmware may hang.`,
          name,
        );
      }
      // These take a lock in EDK II, and releasing it enables interrupts.
      if (events.tpl < Tpl.High) gate.interruptsEnabled = true;
    };
  }

  private checkStack(name: string): void {
    const { gate, environment, allocator } = this.core;
    const pointer = gate.cpu.state.register(Reg.RSP);
    if (Number(pointer & 15n) !== POINTER_SIZE) {
      this.warn(
        'uefi-stack-alignment',
        `${name} was called with a stack that is not aligned to 16 bytes. Other firmware may fault.`,
      );
    }
    const { bottom, top } = environment.stack;
    const at = Number(pointer);
    if (at >= top - PROMISED_STACK) return;
    if (at < bottom && !allocator.isFree(at - (at % PAGE_SIZE), PAGE_SIZE)) return;
    this.warn(
      'uefi-stack-size',
      `${name} was called with the stack pointer outside the 128 KiB of stack that UEFI gives, and outside any allocation. ` +
        'Make large variables static, or allocate them.',
    );
  }

  /** Once for each `subject`. */
  private warn(rule: Rule, message: string, subject: string = rule): void {
    if (!this.broken.has(subject)) this.core.machine.warn(rule, message);
    this.broken.add(subject);
  }
}
