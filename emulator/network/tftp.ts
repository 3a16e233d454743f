import { struct, u16be } from '../../formats/struct';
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
  readonly bytes: Uint8Array;
  readonly blockSize: number;
  /** The last block that was sent. */
  block: number;
}

/**
 * A server for reading (RFC 1350), with the options blksize and tsize (RFC 2347 to 2349). Like QEMU's, it answers from
 * port 69. It has no timer: a client that misses a block repeats its acknowledgement.
 */
export class TftpServer {
  /** By the client's port. */
  private readonly transfers = new Map<number, Transfer>();

  constructor(private readonly files: TftpFiles) {}

  answer(port: number, request: Buffer): Buffer | undefined {
    if (request.length < Header.size) return undefined;
    const { opcode, number } = Header.read(request);
    if (opcode === Opcode.Ack) return this.proceed(port, number);
    this.transfers.delete(port);
    if (opcode === Opcode.Read) return this.start(port, request.toString('utf8', u16be.size).split('\0').slice(0, -1));
    if (opcode === Opcode.Write) return error(ErrorCode.AccessViolation, 'The server is read-only');
    return opcode === Opcode.Error ? undefined : error(ErrorCode.IllegalOperation, 'Illegal operation');
  }

  private start(port: number, [name, ...rest]: string[]): Buffer {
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
    const transfer = { bytes, blockSize: agreed.get('blksize') ?? BLOCK_SIZE.usual, block: agreed.size > 0 ? 0 : 1 };
    const [oldest] = this.transfers.keys();
    if (this.transfers.size === MAX_TRANSFERS) this.transfers.delete(oldest);
    this.transfers.set(port, transfer);
    if (agreed.size === 0) return data(transfer);
    return Buffer.concat([Uint8Array.of(0, Opcode.OptionAck), Buffer.from(`${[...agreed].flat().join('\0')}\0`)]);
  }

  private proceed(port: number, acknowledged: number): Buffer | undefined {
    const transfer = this.transfers.get(port);
    if (!transfer) return error(ErrorCode.UnknownTransfer, 'Unknown transfer');
    if (acknowledged === (transfer.block - 1) % BLOCK_NUMBERS) return data(transfer);
    if (acknowledged !== transfer.block % BLOCK_NUMBERS) return undefined;
    if (transfer.block++ * transfer.blockSize <= transfer.bytes.length) return data(transfer);
    this.transfers.delete(port);
    return undefined;
  }
}

function data({ bytes, block, blockSize }: Transfer): Buffer {
  const header = Header.encode({ opcode: Opcode.Data, number: block % BLOCK_NUMBERS });
  return Buffer.concat([header, bytes.subarray((block - 1) * blockSize, block * blockSize)]);
}

function error(code: number, message: string): Buffer {
  return Buffer.concat([Header.encode({ opcode: Opcode.Error, number: code }), Buffer.from(`${message}\0`)]);
}

function toNetascii(bytes: Uint8Array): Buffer {
  const text = Buffer.from(bytes).toString('latin1');
  return Buffer.from(
    text.replace(/\r?\n|\r/g, (end) => (end === '\r' ? '\r\0' : '\r\n')),
    'latin1',
  );
}
