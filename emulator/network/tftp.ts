import { struct, u16be } from '../../formats/struct';
import { concat, latin1Bytes, latin1Text, utf8Bytes, utf8Text } from '../../formats/bytes';
import type { Stateful } from '../core/state';
import { Ipv4, MTU, Udp } from './packets';

export const TFTP_PORT = 69;

/** Finds a file by the name that the guest sent. */
export type TftpFiles = (name: string) => Uint8Array | 'missing' | 'forbidden';

const Opcode = { Read: 1, Write: 2, Data: 3, Ack: 4, Error: 5, OptionAck: 6 };
const ErrorCode = { NotFound: 1, AccessViolation: 2, IllegalOperation: 4, UnknownTransfer: 5 };
/** The number is that of a block or of an error. */
const Header = struct({ opcode: u16be, number: u16be });
const BLOCK_SIZE = { least: 8, usual: 512, most: MTU - Ipv4.size - Udp.size - Header.size };
const BLOCK_NUMBERS = 0x1_0000;
const MAX_TRANSFERS = 16;

interface Transfer {
  /** The client's. */
  readonly port: number;
  readonly bytes: Uint8Array;
  readonly blockSize: number;
  /** The last block that was sent. */
  block: number;
}

/**
 * A server for reading (RFC 1350), with the options blksize and tsize (RFC 2347 to 2349). Like QEMU's, it answers from
 * port 69. It has no timer: a client that misses a block repeats its acknowledgement.
 */
export class TftpServer implements Stateful {
  /** The oldest first. */
  state = { transfers: [] as Transfer[] };

  constructor(private readonly files: TftpFiles) {}

  answer(port: number, request: Uint8Array): Uint8Array | undefined {
    if (request.length < Header.size) return undefined;
    const { opcode, number } = Header.read(request);
    if (opcode === Opcode.Ack) return this.proceed(port, number);
    this.end(port);
    if (opcode === Opcode.Read)
      return this.start(port, utf8Text(request.subarray(u16be.size)).split('\0').slice(0, -1));
    if (opcode === Opcode.Write) return error(ErrorCode.AccessViolation, 'The server is read-only');
    return opcode === Opcode.Error ? undefined : error(ErrorCode.IllegalOperation, 'Illegal operation');
  }

  private start(port: number, [name, ...rest]: string[]): Uint8Array {
    const [mode, ...options] = rest.map((word) => word.toLowerCase());
    if (mode !== 'octet' && mode !== 'netascii') return error(ErrorCode.IllegalOperation, 'Unknown mode');
    const file = this.files(name);
    if (file === 'missing') return error(ErrorCode.NotFound, 'File not found');
    if (file === 'forbidden') return error(ErrorCode.AccessViolation, 'Access violation');
    const bytes = mode === 'netascii' ? toNetascii(file) : file;

    const agreed = new Map<string, number>();
    for (let at = 0; at + 1 < options.length; at += 2) {
      const value = parseInt(options[at + 1], 10);
      if (options[at] === 'tsize') agreed.set('tsize', bytes.length);
      if (options[at] === 'blksize' && value >= BLOCK_SIZE.least)
        agreed.set('blksize', Math.min(value, BLOCK_SIZE.most));
    }
    const transfer = {
      port,
      bytes,
      blockSize: agreed.get('blksize') ?? BLOCK_SIZE.usual,
      block: agreed.size > 0 ? 0 : 1,
    };
    if (this.state.transfers.push(transfer) > MAX_TRANSFERS) this.state.transfers.shift();
    if (agreed.size === 0) return data(transfer);
    return concat([Uint8Array.of(0, Opcode.OptionAck), utf8Bytes(`${[...agreed].flat().join('\0')}\0`)]);
  }

  private proceed(port: number, acknowledged: number): Uint8Array | undefined {
    const transfer = this.state.transfers.find((found) => found.port === port);
    if (!transfer) return error(ErrorCode.UnknownTransfer, 'Unknown transfer');
    if (acknowledged === (transfer.block - 1) % BLOCK_NUMBERS) return data(transfer);
    if (acknowledged !== transfer.block % BLOCK_NUMBERS) return undefined;
    if (transfer.block++ * transfer.blockSize <= transfer.bytes.length) return data(transfer);
    this.end(port);
    return undefined;
  }

  private end(port: number): void {
    this.state.transfers = this.state.transfers.filter((transfer) => transfer.port !== port);
  }
}

function data({ bytes, block, blockSize }: Transfer): Uint8Array {
  const header = Header.encode({ opcode: Opcode.Data, number: block % BLOCK_NUMBERS });
  return concat([header, bytes.subarray((block - 1) * blockSize, block * blockSize)]);
}

function error(code: number, message: string): Uint8Array {
  return concat([Header.encode({ opcode: Opcode.Error, number: code }), utf8Bytes(`${message}\0`)]);
}

function toNetascii(bytes: Uint8Array): Uint8Array {
  return latin1Bytes(latin1Text(bytes).replace(/\r?\n|\r/g, (end) => (end === '\r' ? '\r\0' : '\r\n')));
}
