import { hex } from '../../../messages/hex';
import { Delivery, deliveryOf, Message } from '../../devices/interrupts/apic-bus';
import { IO_APIC_PINS } from '../../devices/interrupts/io-apic';
import { ApicRegister, LocalApic } from '../../devices/interrupts/local-apic';
import { CASCADE, ISA_IRQS } from '../../devices/interrupts/pic';
import type { Cpu } from '../../x86/cpu';
import { AddressSpace } from '../address-space';
import { gateFor, gateSize, lacksIdt } from '../descriptor-tables';
import { spaced, type Subject, symbolAt, words } from './subject';
import type { ViewRow, ViewSection } from './view';

const FIRST_FREE_VECTOR = 32;
const R = ApicRegister;
const LVT = {
  Timer: R.LvtTimer,
  Thermal: R.LvtThermal,
  Performance: R.LvtPerformance,
  LINT0: R.Lint0,
  LINT1: R.Lint1,
  Error: R.LvtError,
};

export function irq(subject: Subject): ViewSection[] {
  return [
    picChips(subject),
    picLines(subject),
    ioApic(subject),
    ...subject.pc.processors.map((cpu) => localApic(subject, cpu)),
  ];
}

function picChips({ pc: { pic } }: Subject): ViewSection {
  const rows = Object.entries(pic.parts).map(([name, { state }]) => ({
    cells: [
      name,
      String(state.vectorBase),
      ...[state.imr, state.irr, state.isr, name === 'master' ? state.elcr & ~(1 << CASCADE) : state.elcr].map((bits) =>
        hex(bits, 1),
      ),
    ],
    problem: state.expected.length > 0 ? `Its initialisation waits for ICW${state.expected[0]}.` : undefined,
  }));
  return { title: 'PIC', columns: ['Chip', 'First vector', 'IMR', 'IRR', 'ISR', 'ELCR'], rows };
}

function picLines(subject: Subject): ViewSection {
  const { pic, processors, ioApic } = subject.pc;
  const { master, slave } = pic.parts;
  const [boot] = processors;
  const entries = [apicOf(boot).state.registers[R.Lint0], ioApic.state.table[0]];
  const isHeard = !apicOf(boot).isEnabled || entries.some((entry) => !(entry & Message.Masked));
  const rows = Array.from({ length: ISA_IRQS }, (_, line): ViewRow => {
    const { vectorBase, imr, irr, isr, elcr } = (line < 8 ? master : slave).state;
    const [bit, vector] = [1 << (line % 8), vectorBase + (line % 8)];
    const state = words(imr & bit ? 'masked' : 'enabled', irr & bit && 'requested', isr & bit && 'in service');
    const isLive = isHeard && !(imr & bit) && line !== CASCADE;
    const isCutOff = line >= 8 && master.state.imr & (1 << CASCADE);
    const problem = isCutOff ? 'It is enabled, but IRQ 2, through which it comes, is masked.' : whyLost(boot, vector);
    const cells = [
      String(line),
      sourcesOf(subject, line),
      String(vector),
      elcr & bit && line !== CASCADE ? 'level' : 'edge',
      state,
    ];
    return { cells: [...cells, isLive ? handlerOf(subject, boot, vector) : ''], problem: isLive ? problem : undefined };
  });
  return {
    title: 'PIC lines',
    note: isHeard ? undefined : 'none reaches a processor, because LINT0 is masked',
    columns: ['IRQ', 'Source', 'Vector', 'Trigger', 'State', 'Handler'],
    rows,
  };
}

function ioApic(subject: Subject): ViewSection {
  const { pc } = subject;
  const { table, levels, id } = pc.ioApic.state;
  const rows = Array.from({ length: IO_APIC_PINS }, (_, pin): ViewRow => {
    const [low, high] = table.subarray(2 * pin);
    const [destination, isLogical] = [high >>> 24, (low & Message.Logical) !== 0];
    const target = pc.processors.find((cpu) => destination === 0xff || apicOf(cpu).answersTo(destination, isLogical));
    const isLive = !(low & Message.Masked) && deliveryOf(low) <= Delivery.LowestPriority;
    const cells = [
      ...[
        String(pin),
        pinSources(subject, pin),
        String(low & Message.Vector),
        spaced(Delivery[deliveryOf(low)] ?? 'Reserved'),
      ],
      `${isLogical ? 'logical' : 'APIC'} ${destination}`,
      words(low & Message.LevelTriggered ? 'level' : 'edge', low & Message.ActiveLow && 'active low'),
      words(
        low & Message.Masked ? 'masked' : 'enabled',
        (levels >> pin) & 1 && 'raised',
        low & Message.RemoteIrr && 'awaits EOI',
      ),
      isLive && target ? handlerOf(subject, target, low & Message.Vector) : '',
    ];
    if (!isLive) return { cells };
    return {
      cells,
      problem: target ? whyRefused(target, low & Message.Vector) : 'No local APIC has that destination.',
    };
  });
  const columns = ['Pin', 'Source', 'Vector', 'Delivery', 'Destination', 'Trigger', 'State', 'Handler'];
  return { title: 'I/O APIC', note: `id ${id >>> 24}`, columns, rows };
}

function localApic(subject: Subject, cpu: Cpu): ViewSection {
  const apic = apicOf(cpu);
  const { registers } = apic.state;
  const vectorsIn = (first: ApicRegister) =>
    Array.from({ length: 256 }, (_, vector) => vector)
      .filter((vector) => (registers[first + (vector >> 5)] >>> (vector % 32)) & 1)
      .join(' ') || 'none';
  const entries = Object.entries(LVT).map(([name, register]): ViewRow => {
    const entry = registers[register];
    const [vector, isFixed, isMasked] = [
      entry & Message.Vector,
      deliveryOf(entry) === Delivery.Fixed,
      entry & Message.Masked,
    ];
    const what = isFixed ? `vector ${vector}` : spaced(Delivery[deliveryOf(entry)] ?? 'Reserved');
    const isLive = isFixed && !isMasked;
    const meaning = words(isMasked ? 'masked' : 'enabled', what, isLive && handlerOf(subject, cpu, vector));
    return { cells: [`LVT ${name}`, hex(entry, 4), meaning], problem: isLive ? whyLost(cpu, vector) : undefined };
  });
  const spurious = registers[R.SpuriousVector];
  const rows = [
    [
      'Spurious vector',
      hex(spurious, 4),
      words(apic.isSoftwareEnabled ? 'enabled' : 'disabled', `vector ${spurious & Message.Vector}`),
    ],
    ['Task priority', hex(apic.taskPriority, 4), `processor priority ${hex(apic.processorPriority)}`],
    ['Logical destination', hex(registers[R.LogicalDestination], 4), ''],
    ['Error status', hex(registers[R.ErrorStatus] | apic.state.errors, 4), ''],
    ['Requested', '', vectorsIn(R.Request)],
    ['In service', '', vectorsIn(R.InService)],
  ];
  return {
    title: `Local APIC ${apic.id}`,
    note: !apic.isEnabled ? 'off' : apic.isX2Apic ? 'x2APIC' : `xAPIC at ${hex(apic.address)}`,
    columns: ['Register', 'Value', 'Meaning'],
    rows: [...rows.map((cells) => ({ cells })), ...entries],
  };
}

/** A processor knows its APIC only by its pins. */
export function apicOf({ apic }: Cpu): LocalApic {
  if (apic instanceof LocalApic) return apic;
  throw new Error('The processor has no local APIC.');
}

/** Why a message with this vector would lead to no handler of a processor. */
export function whyRefused(cpu: Cpu, vector: number): string | undefined {
  const apic = apicOf(cpu);
  if (!apic.isEnabled || !apic.isSoftwareEnabled)
    return `Local APIC ${apic.id} is disabled. Set bit 8 of its spurious vector register.`;
  return whyLost(cpu, vector);
}

/** A kernel that has no IDT yet has yet to set its interrupts up. */
function whyLost(cpu: Cpu, vector: number): string | undefined {
  const { state } = cpu;
  if (!state.isProtected || lacksIdt(state)) return undefined;
  if (vector < FIRST_FREE_VECTOR)
    return `Vector ${vector} belongs to an exception. Use one from ${FIRST_FREE_VECTOR} on.`;
  const isInTable = (vector + 1) * gateSize(state) - 1 <= state.idtr.limit;
  return isInTable && gateFor(new AddressSpace(cpu), vector).attributes
    ? undefined
    : `The IDT has no gate for vector ${vector}.`;
}

function handlerOf(subject: Subject, cpu: Cpu, vector: number): string {
  if (!cpu.state.isProtected || lacksIdt(cpu.state) || (vector + 1) * gateSize(cpu.state) - 1 > cpu.state.idtr.limit)
    return '';
  const { isSound, target } = gateFor(new AddressSpace(cpu), vector);
  return isSound ? symbolAt(subject, target) || hex(target) : '';
}

function sourcesOf({ pc }: Subject, line: number): string {
  const fixed = pc.announced.filter(({ irq }) => irq === line).map(({ name }) => name);
  const cards = [...pc.pci.functions.values()].filter(({ link }) => link?.irq === line);
  return words(
    line === 0 && 'PIT',
    line === CASCADE && 'slave PIC',
    ...fixed,
    ...cards.map(({ description }) => description.name),
  );
}

function pinSources(subject: Subject, pin: number): string {
  if (pin === 0) return 'PIC';
  if (pin < ISA_IRQS) return sourcesOf(subject, pin === CASCADE ? 0 : pin);
  const cards = [...subject.pc.pci.functions.values()].filter(({ link }) => link?.apicPin === pin);
  return words(...cards.map(({ description }) => description.name));
}
