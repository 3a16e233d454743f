import { type Card, loadCards, type Machine, MICROSECOND, POWER_ON_DATE } from '../../../emulator';
import { hexBytes } from '../../../formats/bytes';
import { pcapHeader, pcapRecord } from '../../../formats/pcap';
import { asBuffer } from '../../host/as-buffer';
import { LiveFile } from '../../host/live-file';
import type { NetworkRequest, RunEnd, RunRequest } from '../runner';
import { tftpFolder } from './tftp-folder';

/** Runs a machine with the cards that `run` is handed, and leaves the capture however the guest ends. */
export async function withNetwork(
  request: RunRequest,
  { pciId, mac, tftp, bootFile, pcap }: NetworkRequest,
  run: (request: RunRequest, cards: Card[]) => Promise<RunEnd>,
): Promise<RunEnd> {
  const [vendor, device] = pciId.split(':').map((id) => parseInt(id, 16));
  const identity = { vendor, device, mac: hexBytes(mac.replace(/[:-]/g, '')) };
  const services = { tftpFiles: tftp === undefined ? undefined : tftpFolder(tftp), bootFile };
  const cards: Card[] = [{ model: 'rtl8169', identity, services }];
  await loadCards(cards);

  const file = pcap === undefined ? undefined : new LiveFile(pcap);
  file?.append(pcapHeader());
  const onMachine = (machine: Machine) => {
    const { clock } = machine.pc;
    machine.observe({
      frame(bytes, sender) {
        file?.failed.throwIfAborted();
        file?.append(pcapRecord(bytes, POWER_ON_DATE * 1000 + Math.floor(clock.now / MICROSECOND)));
        if (sender === 'guest') request.onFrame?.(asBuffer(bytes));
      },
    });
    request.onLink?.((frame) => machine.receive({ kind: 'frame', bytes: new Uint8Array(frame) }));
    request.onMachine?.(machine);
  };
  return run({ ...request, onMachine }, cards).finally(() => file?.close());
}
