import type { Stateful } from '../../core/state';

/** IEEE 802.3, clause 22. */
export enum Mii {
  Control = 0,
  Status = 1,
  Id1 = 2,
  Id2 = 3,
  Advertisement = 4,
  Partner = 5,
  Expansion = 6,
  GigabitControl = 9,
  GigabitStatus = 10,
  ExtendedStatus = 15,
}

enum Control {
  Speed1000 = 0x40,
  FullDuplex = 0x100,
  Restart = 0x200,
  PowerDown = 0x800,
  Negotiate = 0x1000,
  Speed100 = 0x2000,
  Loopback = 0x4000,
  Reset = 0x8000,
}

/** As the bits of the RTL8169's PHYStatus register. */
export enum Link {
  FullDuplex = 0x01,
  Up = 0x02,
  Speed10 = 0x04,
  Speed100 = 0x08,
  Speed1000 = 0x10,
}

const STATUS = { link: 0x04, negotiated: 0x20 };

/** What one make of PHY shows. Its partner can do every speed that it can. */
export interface PhyModel {
  readonly readOnly: Readonly<Record<number, number>>;
  readonly afterReset: Readonly<Record<number, number>>;
  /** Selects other pages of registers, which tune the analogue parts. */
  readonly pageRegister?: number;
}

export const FAST_PHY: PhyModel = {
  readOnly: { [Mii.Status]: 0x7809, [Mii.Partner]: 0x45e1, [Mii.Expansion]: 0x0001 },
  afterReset: { [Mii.Control]: Control.Negotiate | Control.FullDuplex | Control.Speed100, [Mii.Advertisement]: 0x05e1 },
};

export const GIGABIT_PHY: PhyModel = {
  readOnly: {
    [Mii.Status]: 0x7949,
    [Mii.Partner]: 0x41e1,
    [Mii.Expansion]: 0x0001,
    [Mii.GigabitStatus]: 0x3c00,
    [Mii.ExtendedStatus]: 0x3000,
  },
  afterReset: {
    [Mii.Control]: Control.Negotiate | Control.FullDuplex | Control.Speed1000,
    [Mii.Advertisement]: 0x01e1,
    [Mii.GigabitControl]: 0x0300,
  },
};

/** What can be advertised, the best first. */
const MODES = [
  { register: Mii.GigabitControl, bit: 0x200, link: Link.Speed1000 | Link.FullDuplex },
  { register: Mii.GigabitControl, bit: 0x100, link: Link.Speed1000 },
  { register: Mii.Advertisement, bit: 0x100, link: Link.Speed100 | Link.FullDuplex },
  { register: Mii.Advertisement, bit: 0x80, link: Link.Speed100 },
  { register: Mii.Advertisement, bit: 0x40, link: Link.Speed10 | Link.FullDuplex },
  { register: Mii.Advertisement, bit: 0x20, link: Link.Speed10 },
];

/** The transceiver. Its cable is plugged in, and negotiation takes no time. */
export class Phy implements Stateful {
  state: { registers: Record<number, number>; link: number };

  constructor(
    private readonly model: PhyModel,
    private readonly onLinkChange: () => void,
  ) {
    this.state = { registers: { ...model.afterReset }, link: 0 };
    this.state.link = this.negotiate();
  }

  get loopsBack(): boolean {
    return (this.state.registers[Mii.Control] & Control.Loopback) !== 0;
  }

  get isUp(): boolean {
    return this.state.link !== 0;
  }

  read(register: Mii): number {
    if (this.isHidden(register)) return 0;
    if (register !== Mii.Status) return this.model.readOnly[register] ?? this.state.registers[register] ?? 0;
    const negotiated = this.state.registers[Mii.Control] & Control.Negotiate ? STATUS.negotiated : 0;
    return this.model.readOnly[Mii.Status] | (this.isUp ? STATUS.link | negotiated : 0);
  }

  write(register: Mii, value: number): void {
    const { state } = this;
    if (this.isHidden(register)) return;
    if (register !== Mii.Control) return void (state.registers[register] = value);
    if (value & Control.Reset) state.registers = { ...this.model.afterReset };
    else state.registers[Mii.Control] = value & ~Control.Restart;
    const before = state.link;
    state.link = this.negotiate();
    if (state.link !== before || value & (Control.Reset | Control.Restart)) this.onLinkChange();
  }

  reset(): void {
    this.write(Mii.Control, Control.Reset);
  }

  private isHidden(register: number): boolean {
    const { pageRegister } = this.model;
    return pageRegister !== undefined && register !== pageRegister && !!this.state.registers[pageRegister];
  }

  private negotiate(): number {
    const control = this.state.registers[Mii.Control];
    if (control & Control.PowerDown) return 0;
    if (control & Control.Negotiate) {
      const mode = MODES.find(({ register, bit }) => this.state.registers[register] & bit);
      return mode ? Link.Up | mode.link : 0;
    }
    const slower = control & Control.Speed100 ? Link.Speed100 : Link.Speed10;
    const speed = control & Control.Speed1000 ? Link.Speed1000 : slower;
    return Link.Up | speed | (control & Control.FullDuplex ? Link.FullDuplex : 0);
  }
}
