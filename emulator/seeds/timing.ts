import type { Pc } from '../boards/pc';
import { MICROSECOND, MILLISECOND } from '../core/clock';
import { AddressSpace } from '../inspect/address-space';
import { decodeAt } from '../inspect/frame-layout';
import { Flag } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { Instruction } from '../x86/decoding/decoder';
import type { Observer } from '../x86/observer';
import { contextOf } from '../x86/system/exception-log';
import { type Choices, Salt } from './choice';
import type { Delays } from './delays';
import type { Plan, Site } from './plan';
import { passesStores, StoreBuffer, storesTo } from './stores';

/** Then a site runs at full speed again. */
const MOST_ARRIVALS = { atASite: 48, inAll: 1000 };
/** Each costs the guest up to a tick of its time. */
const MOST_INTERRUPTS = 12;
/** A wait in which none comes takes longest. */
const COST_OF_A_MISS = 4;
const MOST_BUFFERED_INSTRUCTIONS = 64;
/** An access that lies further back has nothing to do with a delay. */
const WINDOW = 2000;

/** A processor on its way through a site. */
interface Visit {
  readonly address: bigint;
  position: number;
  hasRun: boolean;
}

interface Buffering {
  readonly cpu: Cpu;
  readonly key: string;
  readonly stores: StoreBuffer;
  /** The last store to shared memory before `load`, which is the first load from there. */
  store: bigint;
  load?: bigint;
  readonly slice: number;
  readonly until: number;
  readonly duration: number;
}

/** Delays processors and their stores at the places that a plan has. */
export class Timing implements Observer {
  private readonly strays: number[];
  private hasEntered = false;
  private hasStarted = false;
  private readonly arrivals = new Map<bigint, number[]>();
  private allArrivals = 0;
  private interrupts = 0;
  private readonly visits = new Map<Cpu, Visit>();
  private readonly waiting = new Map<Cpu, number[]>();
  private buffering: Buffering | undefined;

  constructor(
    private readonly pc: Pc,
    private readonly plan: Plan,
    private readonly choices: Choices,
    private readonly delays: Delays,
    private readonly onEntry: () => void,
  ) {
    this.strays = [...plan.strays];
  }

  watchesInstruction({ ip }: Instruction): boolean {
    return this.siteAt(ip) !== undefined;
  }

  instruction(cpu: Cpu, { ip }: Instruction): void {
    const visit = this.visits.get(cpu);
    if (visit?.address === ip) [visit.hasRun, visit.position] = [true, cpu.position];
  }

  /** The host asks at moments of its own too, so only what is sure to be asked at decides anything: a site, or a count. */
  allowance(cpu: Cpu): number {
    const { position } = cpu;
    const { strays, plan } = this;
    if (!this.hasEntered && position < plan.entry) return plan.entry - position;
    if (!this.hasEntered) this.onEntry();
    this.hasEntered = true;
    if (!this.hasStarted && position >= plan.start) {
      this.hasStarted = true;
      cpu.engine.code.dropAt([...plan.sites.keys()]);
    }
    for (const others of this.waiting.values()) if (!others.includes(cpu.apic.id)) others.push(cpu.apic.id);
    if (this.buffering && this.goOnBuffering(cpu, this.buffering)) return Number(cpu.isRunnable);
    if (position >= strays[0]) this.awaitInterrupt(cpu, `at ${strays.shift()}`);
    const site = cpu.isRunnable && cpu.state.cpl < 3 && this.siteAt(cpu.state.codeAddress);
    if (site) this.arrive(cpu, site);
    if (!cpu.isRunnable || this.buffering) return Number(cpu.isRunnable);
    return Math.max(1, Math.min(this.hasStarted ? Infinity : plan.start, strays.at(0) ?? Infinity) - position);
  }

  /** Also when the machine leaves the seed. */
  reboot(): void {
    this.buffering?.stores.close();
    this.buffering = undefined;
    this.waiting.clear();
    this.delays.cancel();
  }

  private siteAt(address: bigint): Site | undefined {
    if (!this.hasStarted || this.allArrivals >= MOST_ARRIVALS.inAll) return undefined;
    const site = this.plan.sites.get(address);
    return site && this.arrivals.get(address)?.some((count) => count >= MOST_ARRIVALS.atASite) ? undefined : site;
  }

  private arrive(cpu: Cpu, { isAmongPeers, isWithHandler }: Site): void {
    const { position, state, apic } = cpu;
    const address = state.codeAddress;
    const last = this.visits.get(cpu);
    if (last?.address === address && (!last.hasRun || last.position === position)) return;
    const counts = this.arrivals.get(address) ?? this.pc.processors.map(() => 0);
    const count = counts[apic.id]++;
    this.arrivals.set(address, counts);
    this.allArrivals++;
    this.visits.set(cpu, { address, position, hasRun: false });

    const chance = this.choices.chance(Salt.Site, Number(BigInt.asUintN(32, address)), apic.id, count);
    if (chance.fraction() >= this.plan.probability) return;
    const key = `${address.toString(16)} ${apic.id} ${count}`;
    const after = last?.hasRun && position - last.position < WINDOW ? last.address : undefined;
    if (isWithHandler && (!isAmongPeers || chance.below(2))) return this.awaitInterrupt(cpu, key, after);
    if (!this.choices.allows(key)) return;
    const duration = chance.below(2) ? chance.between(1, MICROSECOND) : chance.between(MICROSECOND, MILLISECOND);
    const instruction = chance.below(3) === 0 && instructionOf(cpu);
    if (!instruction || !storesTo(instruction) || !passesStores(instruction))
      return this.delay(cpu, { key, kind: 'switch', after }, duration);
    const until = position + chance.between(2, MOST_BUFFERED_INSTRUCTIONS);
    const stores = new StoreBuffer(this.pc);
    this.buffering = {
      cpu,
      key,
      stores,
      store: address,
      slice: cpu.sliceOrigin,
      until,
      duration: duration + MICROSECOND,
    };
  }

  /** Before STI, the interrupt comes right after it. */
  private awaitInterrupt(cpu: Cpu, key: string, after?: bigint): void {
    const isOpen = cpu.state.controlFlags & Flag.IF || /^(Sti|Popf)/.test(instructionOf(cpu)?.form.mnemonic ?? '');
    if (!isOpen || cpu.apic.hasInterrupt || !this.delays.mayBeInterrupted) return;
    if (this.interrupts++ < MOST_INTERRUPTS && this.choices.allows(key))
      this.delay(cpu, { key, kind: 'interrupt', after }, 'interrupt');
  }

  /** The processor runs ahead of its stores, an instruction at a time. Returns false if that is over with no delay. */
  private goOnBuffering(cpu: Cpu, buffering: Buffering): boolean {
    const { cpu: owner, key, stores, slice, until, duration } = buffering;
    const isAlone = cpu === owner && cpu.sliceOrigin === slice && !stores.isSpoilt;
    const instruction = isAlone && cpu.position < until && instructionOf(cpu);
    if (instruction && passesStores(instruction)) {
      if (!buffering.load && this.plan.shared.has(instruction.ip))
        buffering[storesTo(instruction) ? 'store' : 'load'] = instruction.ip;
      return true;
    }
    stores.close();
    this.buffering = undefined;
    if (!isAlone) return false;
    stores.hide();
    this.delay(cpu, { key, kind: 'stores', after: buffering.store, before: buffering.load }, duration, () =>
      stores.drain(),
    );
    return true;
  }

  private delay(
    cpu: Cpu,
    what: { key: string; kind: 'switch' | 'stores' | 'interrupt'; after?: bigint; before?: bigint },
    duration: number | 'interrupt',
    onEnd?: () => void,
  ): void {
    const others: number[] = [];
    const choice = {
      ...what,
      processor: cpu.apic.id,
      position: cpu.position,
      before: what.before ?? cpu.state.codeAddress,
      callers: what.before ? [] : this.choices.callsOf?.(cpu).slice(1),
      others,
    };
    this.choices.made.push(choice);
    this.waiting.set(cpu, others);
    this.delays.begin(cpu, duration, () => {
      this.waiting.delete(cpu);
      if (duration === 'interrupt' && !cpu.apic.hasInterrupt)
        [choice.kind, this.interrupts] = ['switch', this.interrupts + COST_OF_A_MISS];
      onEnd?.();
    });
  }
}

function instructionOf(cpu: Cpu): Instruction | undefined {
  const { bits, address } = contextOf(cpu.state);
  return decodeAt(new AddressSpace(cpu), bits, address);
}
