import { MICROSECOND, POWER_ON_DATE } from '../../../emulator/core/clock';
import type { Slot } from '../../../emulator/devices/pci/slot';
import { attachNetwork } from '../../../emulator/network/network';
import { pcapHeader, pcapRecord } from '../../../formats/pcap';
import { LiveFile } from '../../host/live-file';
import type { NetworkRequest, RunEnd, RunRequest } from '../runner';
import { tftpFolder } from './tftp-folder';

/** Runs a machine with the network card that `run` is handed, and leaves the capture however the guest ends. */
export async function withNetwork(
  request: RunRequest,
  { pciId, mac, tftp, bootFile, pcap }: NetworkRequest,
  run: (card: (slot: Slot) => void) => Promise<RunEnd>,
): Promise<RunEnd> {
  const [vendor, device] = pciId.split(':').map((id) => parseInt(id, 16));
  const card = { vendor, device, mac: Buffer.from(mac.replace(/[:-]/g, ''), 'hex') };
  const tftpFiles = tftp === undefined ? undefined : tftpFolder(tftp);
  const runRecorded = (record?: (bytes: Uint8Array) => void) =>
    run((slot) => {
      const send = attachNetwork(slot, {
        card,
        tftpFiles,
        bootFile,
        onFrame(frame, time, sender) {
          record?.(pcapRecord(frame, POWER_ON_DATE * 1000 + Math.floor(time / MICROSECOND)));
          if (sender === 'guest') request.onFrame?.(frame);
        },
      });
      request.onLink?.(send);
    });

  if (pcap === undefined) return runRecorded();
  const file = new LiveFile(pcap);
  file.append(pcapHeader());
  return runRecorded((bytes) => {
    file.failed.throwIfAborted();
    file.append(bytes);
  }).finally(() => file.close());
}
