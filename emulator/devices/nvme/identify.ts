import { concat } from '../../../formats/bytes';
import { ascii, raw, size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { Disk } from '../storage/disk';
import { type Command, MDTS, type Outcome, refusal, Status, VERSION_1_4 } from './registers';

/** Namespace 1 is the first. One without a disk is inactive. */
export type Namespaces = readonly (Disk | undefined)[];

export const IDENTIFY_SIZE = 0x1000;
export const MAX_EVENT_REQUESTS = 4;
export const [VENDOR, SUBSYSTEM_VENDOR] = [0x1b36, 0x1af4];

enum Cns {
  Namespace,
  Controller,
  ActiveNamespaces,
  Descriptors,
  CommandSetNamespace = 5,
  CommandSetController,
}

/** Section 5.15.2.2. */
// prettier-ignore
const ControllerData = struct({
  vid: u16, ssvid: u16, sn: ascii(20, ' '), mn: ascii(40, ' '), fr: ascii(8, ' '), rab: u8, ieee: raw(3), cmic: u8,
  mdts: u8, cntlid: u16, ver: u32, unused84: raw(27), cntrltype: u8, unused112: raw(144),
  oacs: u16, acl: u8, aerl: u8, frmw: u8, lpa: u8, unused262: raw(4), wctemp: u16, cctemp: u16, unused270: raw(242),
  sqes: u8, cqes: u8, maxcmd: u16, nn: u32, oncs: u16, unused522: raw(3), vwc: u8, unused526: raw(242), subnqn: ascii(256),
});
/** Section 5.15.2.1, up to the first LBA format. */
// prettier-ignore
const NamespaceData = struct({
  nsze: size64, ncap: size64, nuse: size64, unused24: raw(75), nsattr: u8, unused100: raw(28), ms: u16, lbads: u8,
});

/** The start of the data, which goes on with zeros. */
export function identify({ cdw10, nsid }: Command, namespaces: Namespaces): Uint8Array | Outcome {
  const cns: Cns = cdw10 & 0xff;
  const unknown =
    (nsid < 1 || nsid > namespaces.length) &&
    refusal(Status.InvalidNamespace, nsid === 0 ? 'there is no namespace 0. They count from 1.' : undefined);
  switch (cns) {
    case Cns.Controller:
      return controllerData(namespaces);
    case Cns.Namespace:
      return unknown || namespaceData(namespaces[nsid - 1]);
    case Cns.ActiveNamespaces: {
      const active = namespaces.flatMap((disk, at) => (disk && at >= nsid ? at + 1 : []));
      return concat(active.map((id) => struct({ id: u32 }).encode({ id })));
    }
    case Cns.Descriptors:
    case Cns.CommandSetNamespace:
      return unknown || new Uint8Array();
    case Cns.CommandSetController:
      return new Uint8Array();
    default:
      return refusal(Status.InvalidField);
  }
}

function controllerData(namespaces: Namespaces): Uint8Array {
  const [IO_CONTROLLER, ONE_FIXED_FIRMWARE, DEALLOCATE_AND_WRITE_ZEROES] = [1, 0x03, 0x0c];
  const CACHE_WITH_FLUSH_OF_ALL = 0x07;
  const sn = namespaces.find((disk) => disk)?.serial ?? '0';
  return ControllerData.encode({
    ...{ vid: VENDOR, ssvid: SUBSYSTEM_VENDOR, sn, mn: 'OSDEV NVME', fr: '1', ver: VERSION_1_4 },
    ...{ mdts: MDTS, cntrltype: IO_CONTROLLER, acl: 3, aerl: MAX_EVENT_REQUESTS - 1, frmw: ONE_FIXED_FIRMWARE },
    ...{ wctemp: 343, cctemp: 373, sqes: 0x66, cqes: 0x44, nn: namespaces.length, oncs: DEALLOCATE_AND_WRITE_ZEROES },
    vwc: CACHE_WITH_FLUSH_OF_ALL,
    subnqn: `nqn.2026-01.invalid.osdev:${sn}`,
  });
}

function namespaceData(disk: Disk | undefined): Uint8Array {
  if (!disk) return new Uint8Array();
  const { blockCount, blockSize, isReadOnly } = disk;
  const sizes = { nsze: blockCount, ncap: blockCount, nuse: blockCount };
  return NamespaceData.encode({ ...sizes, nsattr: Number(isReadOnly), lbads: Math.log2(blockSize) });
}
