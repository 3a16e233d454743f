import {
  type Card,
  loadCards,
  loadForwarder,
  type Rule,
  type Machine,
  MICROSECOND,
  POWER_ON_DATE,
  type Subnet,
} from '../../../emulator';
import { hexBytes } from '../../../formats/bytes';
import { pcapHeader, pcapRecord } from '../../../formats/pcap';
import { asBuffer } from '../../host/as-buffer';
import { LiveFile } from '../../host/live-file';
import { NETWORK_CARDS } from '../network-cards';
import { parseAddress } from '../port-forward';
import type { Controls, NetworkRequest, RunEnd, RunRequest } from '../runner';
import { tftpFolder } from './tftp-folder';

/** Runs a machine with the cards that `run` is handed, and leaves the captures however the guest ends. */
export async function withNetworks(
  request: RunRequest,
  networks: readonly NetworkRequest[],
  run: (request: RunRequest, cards: Card[]) => Promise<RunEnd>,
): Promise<RunEnd> {
  const cards = networks.map(cardOf);
  await loadCards(cards);

  let machine: Machine | undefined;
  let controls: Controls | undefined;
  const send = (frame: Uint8Array, cable: number) => {
    machine?.receive({ kind: 'frame', bytes: new Uint8Array(frame), cable });
    controls?.wake?.();
  };
  const closers: (() => unknown)[] = [];
  try {
    const files: (LiveFile | undefined)[] = [];
    const hearers: ((frame: Uint8Array) => void)[] = [];
    for (const [cable, network] of networks.entries()) {
      if (network.forwards?.length) {
        const wiring = {
          now: () => machine?.pc.clock.now ?? 0,
          send: (frame: Uint8Array) => send(frame, cable),
          warn: (rule: Rule, message: string) => machine?.pc.warn(rule, message),
        };
        const forwarder = new (await loadForwarder())(wiring, subnetOf(network));
        closers.push(await (await import('./forwarded-ports')).forwardPorts(network.forwards, forwarder));
        hearers[cable] = (frame) => forwarder.hear(frame);
      }
      const file = (files[cable] = network.pcap === undefined ? undefined : new LiveFile(network.pcap));
      closers.push(() => file?.close());
      file?.append(pcapHeader());
    }

    const onMachine = (started: Machine) => {
      const { clock } = (machine = started).pc;
      started.observe({
        frame(bytes, sender, cable) {
          files[cable]?.failed.throwIfAborted();
          files[cable]?.append(pcapRecord(bytes, POWER_ON_DATE * 1000 + Math.floor(clock.now / MICROSECOND)));
          if (sender !== 'guest') return;
          if (!started.isReplay) hearers.at(cable)?.(bytes);
          if (cable === 0) request.onFrame?.(asBuffer(bytes));
        },
      });
      request.onLink?.((frame) => send(frame, 0));
      request.onMachine?.(started);
    };
    // Programs on the host keep the host's time, so a guest that serves them does too, and waits for them. A script sets its own pace.
    const isPaced = request.onControls !== undefined || (hearers.length > 0 && !request.operate);
    const onControls = (given: Controls) => {
      controls = given;
      request.onControls?.(given);
    };
    return await run({ ...request, onMachine, onControls: isPaced ? onControls : undefined }, cards);
  } finally {
    await Promise.all(closers.map((close) => close()));
  }
}

function cardOf(network: NetworkRequest, cable: number): Card {
  const { card, pciId = '10ec:8169', mac, only, tftp, bootFile, forwards = [], isUnplugged } = network;
  const [vendor, device] = pciId.split(':').map((id) => parseInt(id, 16));
  const identity = { vendor, device, only, mac: hexBytes(mac.replace(/[:-]/g, '')) };
  const tftpFiles = tftp === undefined ? undefined : tftpFolder(tftp);
  const services = { tftpFiles, bootFile, subnet: subnetOf(network), isForwarded: forwards.length > 0 };
  return { model: NETWORK_CARDS[card].model, identity, cable, services: isUnplugged ? undefined : services };
}

function subnetOf({ subnet }: NetworkRequest): Subnet | undefined {
  if (!subnet) return undefined;
  const [gateway, nameServer, guest, mask] = [subnet.gateway, subnet.nameServer, subnet.guest, subnet.mask].map(
    parseAddress,
  );
  return { gateway, nameServer, guest, mask };
}
