import type { PciFunction } from '../../devices/pci/function';
import { PciRegister } from '../../devices/pci/registers';
import type { Bios } from './bios';
import type { Call, BiosServices } from './call';

const [DEVICE_NOT_FOUND, BAD_REGISTER] = [0x86, 0x87];

/** The real-mode functions of the PCI BIOS Specification 2.1, which share INT 1Ah with the clock. */
export function pciServices({ pc: { pci } }: Bios): BiosServices {
  const find = (matches: (found: PciFunction, call: Call) => boolean) => (call: Call) => {
    const addresses = [...pci.functions].flatMap(([address, found]) => (matches(found, call) ? address : []));
    const address = addresses.sort((a, b) => a - b).at(call.si);
    if (address !== undefined) call.bx = address;
    call.finish(address === undefined ? DEVICE_NOT_FOUND : 0);
  };
  const access = (direction: 'read' | 'write', register: 'cl' | 'cx' | 'ecx', size: number) => (call: Call) => {
    const found = pci.functions.get(call.bx);
    if (call.di > 0xff || call.di % size) return call.finish(BAD_REGISTER);
    if (direction === 'read') call[register] = found?.read(call.di, size) ?? -1;
    else found?.write(call.di, size, call[register]);
    call.finish();
  };
  return {
    b101(call) {
      const [MECHANISM_1, VERSION, SIGNATURE, LAST_BUS] = [1, 0x0210, 0x2049_4350, 0];
      [call.al, call.bx, call.edx, call.cl] = [MECHANISM_1, VERSION, SIGNATURE, LAST_BUS];
      call.finish();
    },
    b102: find(
      (found, { cx, dx }) => found.read(PciRegister.Vendor, 2) === dx && found.read(PciRegister.Device, 2) === cx,
    ),
    b103: find((found, { ecx }) => found.read(PciRegister.ClassCode, 3) === (ecx & 0xff_ffff)),
    b108: access('read', 'cl', 1),
    b109: access('read', 'cx', 2),
    b10a: access('read', 'ecx', 4),
    b10b: access('write', 'cl', 1),
    b10c: access('write', 'cx', 2),
    b10d: access('write', 'ecx', 4),
  };
}
