import { size64, struct, u16 } from '../../../formats/struct';
import { type Capability, CAPABILITY_HEADER, CapabilityId } from './capabilities';
import type { Messenger, MessageWiring, PciMessage } from './messenger';

export interface MsiDescription {
  /** The offset of the capability. */
  readonly at: number;
  /** A power of two, up to 32. */
  readonly vectors: number;
}

const Body = struct({ control: u16, address: size64, data: u16 });

enum Control {
  Enable = 1,
  /** Both are logarithms of a number of vectors. */
  CapableShift = 1,
  GrantedShift = 4,
  Is64Bit = 0x80,
}

/** MSI with 64-bit addresses and no masks (PCI Local Bus 3.0, section 6.8.1). All its state is in the configuration space. */
export class Msi implements Messenger {
  readonly capability: Capability;

  constructor(
    private readonly description: MsiDescription,
    private readonly wiring: MessageWiring,
  ) {
    const writable = Body.encode({ control: Control.Enable | (7 << Control.GrantedShift), data: 0xffff });
    const address = Body.offsetOf('address');
    writable.fill(0xff, address, address + size64.size)[address] = 0xfc;
    const control = Control.Is64Bit | (Math.log2(description.vectors) << Control.CapableShift);
    this.capability = { id: CapabilityId.Msi, at: description.at, body: Body.encode({ control }), writable };
  }

  get isEnabled(): boolean {
    return (this.wiring.config()[this.description.at + CAPABILITY_HEADER] & Control.Enable) !== 0;
  }

  get messages(): PciMessage[] {
    return [Body.get(this.wiring.config(), this.description.at + CAPABILITY_HEADER)];
  }

  send(vector: number): void {
    const { at, vectors } = this.description;
    const { control, address, data } = Body.get(this.wiring.config(), at + CAPABILITY_HEADER);
    const low = Math.min(vectors, 1 << ((control >> Control.GrantedShift) & 7)) - 1;
    this.wiring.post(address, (data & ~low) | (vector & low));
  }
}
